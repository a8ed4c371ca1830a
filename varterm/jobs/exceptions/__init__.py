"""The life of an exception: filed, analysed, decided, learnt from and audited."""

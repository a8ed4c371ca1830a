"""What headings are called, in English and the main European languages. The best comes first."""

import re
import unicodedata
from functools import lru_cache


def _words(text: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(","))


DATE = _words(
    "date, dates, datetime, as of, as of date, trade date, observation date, business date, cob, "
    "cob date, timestamp, datum, fecha, data, dato, stichtag, päivämäärä, дата, time period, day"
)
SYMBOL = _words(
    "symbol, ticker, symbole, símbolo, simbolo, symbool, ticker symbol, tic, ric, instrument, "
    "security, stock, asset, wertpapier, kürzel, titre, titolo, тикер, isin, series"
)
ADJUSTED_CLOSE = _words(
    "adj close, adjusted close, adjusted, adjusted price, close adj, cierre ajustado, "
    "clôture ajustée, cours de clôture ajusté, bereinigter schlusskurs, chiusura aggiustata, "
    "close adjusted, adj price, adj close price, adjusted close price, adjusted closing price"
)
UNADJUSTED_CLOSE = _words(
    "unadjusted close, unadj close, close unadjusted, close unadj, raw close, unadjusted price"
)
PLAIN_CLOSE = _words(
    "close, close/last, closing price, close price, last price, px_last, schluss, schlusskurs, "
    "zuletzt, letzter, clôture, dernier, fermeture, cierre, último, chiusura, fechamento, "
    "slotkoers, laatste, zamknięcie, ostatnio, stängning, senaste, закрытие"
)
CLOSE = ADJUSTED_CLOSE + PLAIN_CLOSE + UNADJUSTED_CLOSE
SETTLEMENT = _words(
    "settle, settlement, settlement price, settle price, px_settle, sett, sett price, settle px, "
    "daily settlement price, abrechnungspreis, cours de compensation"
)
CRSP_PRICE = _words("prc, dlyprc")
CRSP_RETURN = _words("ret, dlyret, retx, dlyretx")
CRSP_FACTOR = _words("cfacpr, dlycumfacpr")
CRSP_NUMBER = _words("permno")
UNIX_TIME = _words("time, unix, unix time, unix timestamp, epoch, open time, time ms, ts, t")
SERIES_CODE = _words("series id, series code, series key, code, mnemonic, ticker, symbol")
SERIES_FACTS = _words(
    "unit, units, unit multiplier, multiplier, decimals, frequency, type, source, comment, "
    "category, time format code, last update, last updated, publication date, einheit, dimension, "
    "dezimalstellen, stand vom, quelle, kommentar, unité, magnitude, méthode d'observation"
)
"""Label the rows of a header that describe its series without naming them."""
CONTRACT = _words("contract, contract month, delivery month")
YAHOO_SPLITS = ("stock splits",)
SPLIT = YAHOO_SPLITS + _words(
    "split coefficient, split factor, split ratio, stock split, splits, split, aktiensplit"
)
DIVIDEND = _words("dividends, dividend, dividend amount, div cash, ex-dividend, dividende")
PRICE = _words(
    "price, last, kurs, preis, cours, prix, precio, prezzo, preço, "
    "koers, slot, cena, цена, nav, value, wert"
)
"""These may also be tickers, so whether one means the close depends on the other headings."""
RETURN = _words("return, returns, ret, daily return, rendite, rendement, rentabilidad, rendimento")
BAR_FIELDS = _words(
    "open, high, low, volume, vol, px_open, px_high, px_low, px_volume, eröffnung, erster, hoch, "
    "tief, volumen, ouverture, ouv, plus haut, plus bas, haut, bas, apertura, máximo, mínimo, "
    "massimo, abertura, máxima, mínima, hoog, laag, otwarcie, najwyższy, najniższy, wolumen, "
    "öppning, högst, lägst, откр, макс, мин"
)
BOOK = _words(
    "book, portfolio, desk, account name, account, depot, portefeuille, cartera, portafoglio"
)
CURRENCY = _words("currency, ccy, währung, devise, divisa, moneda, valuta, moeda, waluta")
PRICE_CURRENCY = CURRENCY + _words(
    "price currency, quote currency, trading currency, currency code, crncy, curcdd, curr, cur"
)
QUANTITY = _words(
    "quantity, qty, units, shares, position, holding, anzahl, menge, stück, stückzahl, quantité, "
    "cantidad, quantità, quantidade, aantal, ilość, antal, количество"
)
VALUE = _words(
    "value, market value, current value, mkt val, mkt value, position value, exposure, wert, "
    "marktwert, kurswert, valeur, valor, valore, controvalore, waarde, wartość"
)
WEIGHT = _words("weight, weights, allocation, gewicht, gewichtung, poids, pondération, peso, waga")
SIDE = _words("side, direction, long/short, l/s, buy/sell, richtung, sens, lado")
NAME = _words(
    "name, security name, investment name, holding name, company, company name, issuer name, "
    "security description, description, product, produkt, produit, producto, prodotto, "
    "bezeichnung, beschreibung, libellé, nom, nombre, naam, omschrijving"
)
IDENTIFIERS = _words(
    "isin, cusip, sedol, figi, wkn, valoren, identifier, security identifier, security id"
)
UNIT_PRICE = (
    *_words("price, market price, mark price, share price, current price, last, mark, kurs"),
    *PLAIN_CLOSE,
    *_words("cours, prix, precio, prezzo, preço, koers, clean price"),
)
NOTIONAL = _words("notional value, notional, notional amount, notional exposure")
MARKET_CURRENCY = _words(
    "market currency, local currency, trading currency, quote currency, price currency, "
    "local ccy, marktwährung, handelswährung, devise de marché, devise de cotation"
)
"""That in which a holding is quoted, where a fund gives values in its own."""

_TOTAL = re.compile(
    r"((grand|sub|account|positions?|portfolio) ?)?(totals?|totale|totaal|summe|gesamt|razem|итого)"
    r"( (general|général|value|portfolio))?:?|sum:?|average|mean",
    re.IGNORECASE,
)


@lru_cache(maxsize=65_536)
def heading_key(heading: str) -> str:
    """Fold "Adj Close" and "adj_close", or "Último" and "ultimo", to the same key."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", heading.casefold()))


@lru_cache(maxsize=65_536)
def bare_key(heading: str) -> str:
    """Fold a heading without its remark in brackets, as in "Qty (Quantity)" or "Close [EUR]"."""
    return heading_key(re.sub(r"[(\[].*", "", heading))


@lru_cache(maxsize=256)
def _ranks_by_key(names: tuple[str, ...]) -> dict[str, int]:
    return {heading_key(name): rank for rank, name in reversed(list(enumerate(names)))}


def rank_among(heading: str, names: tuple[str, ...]) -> int | None:
    """Return the heading's index among the names, where lower is better; None if absent."""
    ranks = _ranks_by_key(names)
    return ranks.get(heading_key(heading), ranks.get(bare_key(heading)))


def is_among(heading: str, names: tuple[str, ...]) -> bool:
    return rank_among(heading, names) is not None


@lru_cache(maxsize=16_384)  # Each night's file has much the same names.
def is_total(cell: str) -> bool:
    return _TOTAL.fullmatch(cell) is not None

"""The tests' guard against outside connections."""

import socket

LOOPBACK = "127.0.0.1"


def keep_to_loopback(patch, refuse):
    def guarded(function, host_of):
        def call(*arguments, **options):
            if host_of(arguments) != LOOPBACK:
                refuse()
            return function(*arguments, **options)

        return call

    for name in ("connect", "connect_ex"):
        patch(socket.socket, name, guarded(getattr(socket.socket, name), lambda given: given[1][0]))
    patch(socket, "getaddrinfo", guarded(socket.getaddrinfo, lambda given: given[0]))

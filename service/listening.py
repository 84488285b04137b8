"""The API's socket. It is bound first, so that a busy port is found before anything starts."""

import errno
import socket

from service.api.server import ApiOptions
from streaming.errors import InputError

_BACKLOG = 2048


def listen(options: ApiOptions) -> socket.socket:
    host, port = options.host, options.port
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE:
            mend = "the port is already in use. Stop what is using it, or choose another --port"
        elif code == errno.EACCES:
            mend = "permission denied. Choose a --port above 1023"
        else:
            mend = "that is no address of this machine. Choose another --host"
        raise InputError(f"Can't listen on {host}, port {port}: {mend}.") from None


def address_of(listener: socket.socket, options: ApiOptions) -> str:
    host = f"[{options.host}]" if ":" in options.host else options.host
    return f"{'https' if options.tls_cert else 'http'}://{host}:{listener.getsockname()[1]}"

"""Fetch a file, or an SDMX service's CSV, over HTTPS."""

import gzip
import shutil
import ssl
import tempfile
import zlib
from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

import aiohttp
from fsspec.implementations.http import HTTPFileSystem
from yarl import URL

from wassily.errors import InputError, TransientInputError
from wassily.fetching.credentials import is_loopback
from wassily.fetching.transfer import Transfer, first_line
from wassily.job.addresses import PLACEHOLDER

_ACCEPT = "application/vnd.sdmx.data+csv;version=1.0.0, text/csv;q=0.9, */*;q=0.1"
"""An SDMX service sends XML unless it is asked for CSV. Any other server sends what it has."""
_WORTH_RETRYING = (408, 425, 429, 500, 502, 503, 504)
_CUT_OFF = "The reply was cut off before its end. Try again later."
_PIECE_BYTES = 1 << 20
_SIGNS_KEPT = "%&=+,;:/?@!$'()*"
"""In the parameters of an address. A signature holds only for the very spelling that was signed."""
_REMEDIES = {
    204: "The result is empty. Check the address, and that the data are there yet.",
    401: "Check the credentials.",
    403: "Check the credentials, and that they may read this address.",
    404: "Check the address. An SDMX service gives this answer when no observation matches.",
    406: "It offers no CSV at this address. See its manual for a parameter such as format=csv.",
    407: "Give the proxy's credentials in HTTPS_PROXY.",
}

Handler = Callable[[aiohttp.ClientRequest], Awaitable[aiohttp.ClientResponse]]


def download(address: str, headers: Mapping[str, str], transfer: Transfer) -> None:
    """Write what is at an address to the transfer's target."""
    url, own_headers = _request_for(address, headers, transfer)
    encodings = []

    async def guard(request: aiohttp.ClientRequest, send: Handler) -> aiohttp.ClientResponse:
        """See each request of a chain of redirections."""
        if url.scheme == "https" and request.url.scheme != "https":
            raise InputError(
                "It redirects to an address with no certificate to check. Ask its owner for one "
                "that stays on https."
            )
        if request.url.origin() == url.origin():  # no other server is told a credential
            request.headers.update(own_headers)
        response = await send(request)
        is_redirection = response.status // 100 == 3 and "Location" in response.headers
        if response.status != HTTPStatus.OK and not is_redirection:
            response.close()
            raise _error_for(response.status)
        encodings.append(response.headers.get("Content-Encoding", "").lower())
        return response

    async def open_session(**options: Any) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=ssl.create_default_context()),
            headers={"Accept": _ACCEPT, "Accept-Encoding": "gzip"},
            auto_decompress=False,  # aiohttp would not notice that a packed reply was cut off
            middlewares=[guard],
            timeout=aiohttp.ClientTimeout(),  # the whole transfer has one limit, below
            trust_env=not is_loopback(url.host),  # for the office's proxy
            **options,
        )

    files = HTTPFileSystem(get_client=open_session, encoded=True, skip_instance_cache=True)
    watch = transfer.size_watch()
    try:
        files.get_file(
            str(url), str(transfer.target), callback=watch, timeout=transfer.limits.timeout
        )
    except TimeoutError:
        raise transfer.timed_out() from None
    except aiohttp.ClientError as error:
        raise _error_of_client(error) from None
    finally:
        if files._session is not None:
            files.close_session(files.loop, files._session)
    if encodings[-1] in ("gzip", "x-gzip"):
        _unpack(transfer)


def _unpack(transfer: Transfer) -> None:
    """Replace a reply that was packed for the journey by its content."""
    with tempfile.TemporaryFile(dir=transfer.target.parent) as packed:
        with transfer.target.open("rb") as reply:
            shutil.copyfileobj(reply, packed)
        packed.seek(0)
        try:
            with (
                gzip.GzipFile(fileobj=packed, mode="rb") as source,
                transfer.target.open("wb") as file,
            ):
                while piece := source.read(_PIECE_BYTES):
                    file.write(piece)
                    transfer.require_size(file.tell())
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise TransientInputError(_CUT_OFF) from None


def _request_for(
    address: str, headers: Mapping[str, str], transfer: Transfer
) -> tuple[URL, dict[str, str]]:
    """Return the address without its account, and the headers that only its server is sent."""
    credentials = transfer.credentials
    filled = credentials.fill_address(address)
    try:
        url = URL(filled)
        if not url.host:
            raise ValueError
    except ValueError:
        raise InputError("It is no address. Write it as https://host/folder/file.") from None
    own_headers = {name: credentials.fill(value, is_secret=True) for name, value in headers.items()}
    if url.user or url.password:
        own_headers["Authorization"] = credentials.basic_authorization(
            url.user or "", url.password or ""
        )
    may_hold_secret = any(map(PLACEHOLDER.search, [address, *headers.values()]))
    if may_hold_secret and url.scheme != "https" and not is_loopback(url.host):
        raise InputError("Anyone on the way could read what is filled in. Use https, and not http.")
    place = url.with_user(None).with_query(None).with_fragment(None)
    parameters = quote(filled.partition("#")[0].partition("?")[2], safe=_SIGNS_KEPT)
    return URL(f"{place}?{parameters}" if parameters else str(place), encoded=True), own_headers


def _error_for(status: int) -> InputError:
    """Return the error for a reply that is no file. Its text may echo a secret, and is left."""
    known = next((code for code in HTTPStatus if code == status), None)
    answer = f"The server answered {status}{f' ({known.phrase})' if known else ''}."
    if status in _WORTH_RETRYING:
        return TransientInputError(f"{answer} Try again later.")
    return InputError(f"{answer} {_REMEDIES.get(status, 'Check the address.')}")


def _error_of_client(error: aiohttp.ClientError) -> InputError:
    """Return the error for a failed connection. aiohttp's own words may hold the whole address."""
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        why = getattr(error.certificate_error, "verify_message", "it is not valid").rstrip(".")
        return InputError(
            f"The server's certificate was not accepted: {why}. If your office issues its own, "
            "name the authority's file in the environment variable SSL_CERT_FILE."
        )
    if isinstance(error, aiohttp.ClientSSLError):
        return InputError("No secure connection could be made. Check that this port serves https.")
    if isinstance(error, aiohttp.ClientConnectorError):
        why = error.os_error.strerror or first_line(error.os_error)
        return TransientInputError(
            f"The server cannot be reached ({why}). Check the address, the network and any proxy."
        )
    if isinstance(error, aiohttp.ClientPayloadError | aiohttp.ClientConnectionError):
        return TransientInputError(_CUT_OFF)
    if isinstance(error, aiohttp.TooManyRedirects):
        return InputError("It redirects without end, as a page that wants a login may. Check it.")
    if isinstance(error, aiohttp.ClientHttpProxyError):
        return _error_for(error.status)
    return InputError(f"The reply cannot be used ({type(error).__name__}). Check the address.")

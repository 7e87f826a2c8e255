"""Uvicorn's quickest HTTP parser, made fit for OSRM's long URLs."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MOST_REQUEST_BYTES = 1 << 20  # Four times the largest table's URL, or 8,000 of OSRM's hints.
_PARSED_BYTES = 60_000  # The parser counts a URL's length in 16 bits.


class LongUrlProtocol(HttpToolsProtocol):
    _head_bytes = 0  # Received since the last request's headers ended.

    def data_received(self, data: bytes) -> None:
        self._head_bytes += len(data)
        if self._head_bytes <= MOST_REQUEST_BYTES:
            super().data_received(data)
        else:
            self.send_400_response("The request is over 1 MB: split it, or leave out its hints.")

    def on_headers_complete(self) -> None:
        url, self.url, self._head_bytes = self.url, self.url[:_PARSED_BYTES], 0
        super().on_headers_complete()
        if len(url) > _PARSED_BYTES:
            self.scope["raw_path"], _, self.scope["query_string"] = url.partition(b"?")

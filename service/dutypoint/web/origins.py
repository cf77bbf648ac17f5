"""Which Host names are ours, and whether a request comes from one of our own pages."""

import re
from collections.abc import Mapping
from urllib.parse import urlsplit

from dutypoint.config.web import Web, as_address, is_loopback

_HOST_HEADER = re.compile(r"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+?)\.?)(?::[0-9]{1,5})?")


def is_our_host(header: str, web: Web, exposed: bool, *, is_open: bool) -> bool:
    """A foreign name pointed at this machine (DNS rebinding) would make a stranger's page same-origin with ours."""
    match = _HOST_HEADER.fullmatch(header.lower())
    if match is None:
        return False
    host = match["six"] or match["name"]
    if is_loopback(host):
        return True
    # Any other name means a proxy or a network in front, and those must not be given the open local access.
    if is_open:
        return False
    if exposed and as_address(host):
        return True  # an address cannot be rebound, and a container does not know its own
    return host in web.hosts or host == urlsplit(web.base_url).hostname


def is_cross_site(headers: Mapping[str, str], web: Web) -> bool:
    """Browsers say where a request comes from, and a page cannot forge that. Programs send neither header."""
    if headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        return True
    origin = headers.get("origin")
    host = headers.get("host", "").lower()
    return origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}", web.url)

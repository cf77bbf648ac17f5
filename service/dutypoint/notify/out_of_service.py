"""Taking a station or a pump out of service, and putting it back."""

import logging

from dutypoint.config import Config
from dutypoint.errors import InputError
from dutypoint.monitor.results import Shutdown
from dutypoint.notify.actions import checked_texts, one_line, wall_clock
from dutypoint.store import Store, shutdowns
from dutypoint.store.alerts import keeping

logger = logging.getLogger("dutypoint.notify")

# A slip in the year would otherwise silence a station for good. A longer time is entered again.
_LONGEST_DAYS = 366
_EARLIEST, _LATEST = 0, 4_102_444_800_000  # 1970 to 2100


class UnknownShutdownError(InputError):
    """No time out of service has this id."""


def take_out_of_service(
    store: Store,
    config: Config,
    asset: str,
    since: int | None,
    until: int,
    reason: str,
    who: str,
    now: int | None = None,
) -> Shutdown:
    """From `since`, or from now. The asset's open alerts end when it begins. A repeat changes nothing."""
    now = now or wall_clock()
    who, reason = checked_texts(who, reason)
    shutdown = Shutdown(0, _station_of(config, asset), asset, now if since is None else since, until, reason, who)
    _check(shutdown)
    with store.transaction() as connection:
        same = (each for each in store.shutdowns(shutdown.station) if each.holds_at(shutdown.since))
        if earlier := next(
            (each for each in same if (each.asset, each.until, each.reason) == (asset, until, reason)), None
        ):
            return earlier
        shutdown = shutdowns.add(connection, shutdown)
        keeping.end_out_of_service(connection, now)
    logger.info("%s took %s out of service", who, asset, extra={"station": shutdown.station})
    return shutdown


def return_to_service(store: Store, shutdown_id: int, who: str, now: int | None = None) -> Shutdown | None:
    """End it now. One that has not begun is cancelled, which gives None."""
    who, _ = checked_texts(who, "")
    with store.transaction() as connection:
        shutdown = shutdowns.find(connection, shutdown_id)
        if shutdown is None:
            raise UnknownShutdownError(f"there is no time out of service with the id {shutdown_id}")
        ended = shutdowns.cut_short(connection, shutdown, now or wall_clock())
    logger.info("%s put %s back in service", who, shutdown.asset, extra={"station": shutdown.station})
    return ended


def _station_of(config: Config, asset: str) -> str:
    station = config.stations_by_id.get(asset.partition("/")[0])
    if station is None:
        raise InputError(f"there is no station '{one_line(asset.partition('/')[0])[:100]}'")
    choices = [station.id, *(f"{station.id}/{pump.id}" for pump in station.pumps)]
    if asset not in choices:
        raise InputError(f"'{one_line(asset)[:100]}' cannot be taken out of service; use one of {', '.join(choices)}")
    return station.id


def _check(shutdown: Shutdown) -> None:
    if not shutdown.reason:
        raise InputError("say why it is out of service")
    if shutdown.until <= shutdown.since:
        raise InputError("the time out of service must end after it begins")
    if shutdown.since <= _EARLIEST or shutdown.until >= _LATEST:
        raise InputError("the time out of service must lie between 1970 and 2100")
    if shutdown.until - shutdown.since > _LONGEST_DAYS * 86_400_000:
        raise InputError(f"a time out of service can last {_LONGEST_DAYS} days at most; add another for longer")

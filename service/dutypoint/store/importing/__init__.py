"""Storing history, and working stored figures out again.

All work is done in a scratch store beside the real one, and copied over in one transaction. So a failure stores
nothing, and a running service waits only for the copy.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from dutypoint.config import Config, Network
from dutypoint.samples import Batch
from dutypoint.store.importing.replay import Replay
from dutypoint.store.importing.staging import Staging, staging
from dutypoint.store.store import Store

# Told the share of the work that is done.
Progress = Callable[[float], None]


@dataclass(frozen=True, slots=True)
class ImportResult:
    """What changed in the store. All zero means that nothing did."""

    new_rows: int = 0
    changed_rows: int = 0  # rows that were stored with other values
    removed_rows: int = 0
    days: int = 0  # worked out and stored, counting each station's and trunk's
    alerts: int = 0


def import_batches(
    store: Store, config: Config, batches: Iterable[Batch], progress: Progress | None = None
) -> ImportResult:
    """Store samples, in order of time, with all that follows from them.

    Where they are a network's newest, the service carries on from where they end.
    """
    with staging(store, config) as stage:
        stations = stage.add_batches(batches)
        return _finish(stage, _networks(config, stations), progress, forced=False)


def recompute(
    store: Store, config: Config, member_ids: Iterable[str] | None = None, progress: Progress | None = None
) -> ImportResult:
    """Work out the figures of these stations and trunks, or of all, from the stored samples and today's benchmarks."""
    with staging(store, config) as stage:
        networks = list(config.networks) if member_ids is None else _networks(config, member_ids)
        return _finish(stage, networks, progress, forced=True)


def forget(
    store: Store,
    config: Config,
    station_ids: Iterable[str],
    since: int | None,
    until: int | None,
    progress: Progress | None = None,
) -> ImportResult:
    """Remove imported samples, and what followed from them. Polled samples stay."""
    with staging(store, config) as stage:
        stations = [station for station in station_ids if stage.remove(station, since, until)]
        return _finish(stage, _networks(config, stations), progress, forced=False)


def _networks(config: Config, members: Iterable[str]) -> list[Network]:
    networks = (config.networks_by_member[member] for member in members)
    return list({network.id: network for network in networks}.values())


def _finish(stage: Staging, networks: list[Network], progress: Progress | None, *, forced: bool) -> ImportResult:
    days = alerts = 0
    for done, network in enumerate(networks):
        replay = Replay(stage, network, forced=forced)
        for fraction in replay.run():
            if progress:
                progress((done + fraction) / len(networks))
        days, alerts = days + replay.days, alerts + replay.alerts
    stage.publish()
    return ImportResult(stage.new_rows, stage.changed_rows, stage.removed_rows, days, alerts)

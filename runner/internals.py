"""Every use of a dependency's private parts. pyproject.toml pins each from above, and a test names each use."""

from pathlib import Path
from typing import Any


def send_at_once(client_or_scheduler: Any, worker: str | None = None) -> None:
    """dask holds messages back for 5 to 10 ms in order to batch them, with no setting for it. A slot would sit idle."""
    stream = client_or_scheduler.scheduler_comm if worker is None else client_or_scheduler.stream_comms[worker]
    stream.interval = 0.0005


def config_loader(our_folder: Path, users_folder: str | None) -> Any:
    """Hydra's public `compose` goes through global state, which a user's own Hydra program may be holding."""
    from hydra._internal.config_loader_impl import ConfigLoaderImpl
    from hydra._internal.utils import create_config_search_path
    from hydra.core.config_search_path import SearchPathQuery

    search_path = create_config_search_path(f"file://{our_folder}")
    if users_folder is not None:
        search_path.append("user", f"file://{users_folder}", anchor=SearchPathQuery(provider="main"))
    return ConfigLoaderImpl(search_path)


def sweep_of(override: Any) -> Any:
    """An override's glob or range itself. Hydra's public accessors expand it, however large it is."""
    return override._value

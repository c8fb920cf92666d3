"""Starting the controller on sockets that are already open. os-ken ships no launcher of its own."""

import logging
import socket
import ssl
import threading
from contextlib import suppress
from pathlib import Path

from cellcache.controller.app import CellCache
from cellcache.controller.inventory import load_inventory
from cellcache.controller.loops.gc_tuning import shorten_pauses
from cellcache.controller.loops.threads import ServiceLoops
from cellcache.controller.openflow.runtime import App, app_manager, connection, handler_app
from cellcache.controller.process.arguments import Start
from cellcache.controller.web.access import read_token, tls_context
from cellcache.controller.web.api import create_api
from cellcache.controller.web.server import serve

log = logging.getLogger("cellcache")

# Python acts on a signal only when the main thread runs. One that comes just before `accept`, or that goes to
# another thread, does not wake it.
_SIGNAL_CHECK_S = 0.5


def _talk(switch: socket.socket, address: tuple[str, int], tls: ssl.SSLContext | None) -> None:
    try:
        if tls:
            switch.settimeout(10)
            switch = tls.wrap_socket(switch, server_side=True)
    except OSError as error:
        log.warning("TLS with %s failed: %s", address[0], error)
        return
    try:
        connection.datapath_connection_factory(switch, address)
    except Exception as error:  # The runtime's parser raises anything on bytes that are not OpenFlow.
        log.warning("dropped the connection from %s: %r", address[0], error)


def run_controller(start: Start) -> None:
    """Never returns. The solver's process ends by itself when this one does."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    inventory = load_inventory(Path(start.inventory))
    tls = tls_context(*start.tls) if start.tls else None
    openflow, api = (
        socket.socket(fileno=number) for number in (start.openflow_descriptor, start.api_descriptor)
    )
    engine = ServiceLoops(inventory, start.policy, Path(start.state) if start.state else None)
    manager = app_manager.AppManager.get_instance()
    # Not the handler's own start, which would open a second listener on every address.
    for app in (manager.instantiate(handler_app.OFPHandler), manager.instantiate(CellCache, engine=engine)):
        App.start(app)
    engine.start()
    # Each agent keeps one long poll open.
    threads = min(256, 16 + len(inventory.servers) + len(inventory.users))
    serve(create_api(engine, read_token(None)), api, threads)
    shorten_pauses()
    openflow.settimeout(_SIGNAL_CHECK_S)
    while True:
        with suppress(TimeoutError):
            threading.Thread(target=_talk, args=(*openflow.accept(), tls), daemon=True).start()

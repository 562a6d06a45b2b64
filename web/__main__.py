"""The process that `mastwatch web` starts. Arguments: the site file, the host and the port."""

import sys
from pathlib import Path

from appliance.cli import guarded
from appliance.commands.options import log_to_stderr
from web.server import serve

site_file, host, port = sys.argv[1:]
log_to_stderr()
sys.exit(guarded(lambda: serve(Path(site_file), host or None, int(port) if port else None)))

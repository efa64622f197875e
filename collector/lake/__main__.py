"""Started by `keeper.py`."""

import os
import signal

# Before the imports, which take a while. Ctrl-C stops the worker, and the worker stops this.
signal.signal(signal.SIGINT, signal.SIG_IGN)

from collector.lake.process import main  # noqa: E402

main()
# DuckDB may be at work in another thread, which Python's own way out would wait for or trip over.
os._exit(0)

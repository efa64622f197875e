"""Collector: a self-hosted tracking collector."""

import sys

from collector.moved import OldPaths

sys.meta_path.insert(0, OldPaths())

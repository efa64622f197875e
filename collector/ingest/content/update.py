"""Downloads the model, and prepares the topics. Needs the `content` extra."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from collector.errors import OperatorError
from collector.ingest.content.encoder import FILES, MODEL
from collector.ingest.content.model import write_index
from collector.ingest.content.topics import INDEX, Cue

os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
from huggingface_hub import hf_hub_download


def update_content(folder: Path, cues: Sequence[Cue]) -> None:
    """Replaces the files, or raises OperatorError and leaves the old ones."""
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as temporary:
        draft = Path(temporary)
        try:
            for name in FILES:
                hf_hub_download(MODEL, name, local_dir=draft)
            write_index(draft, cues)
        except Exception as error:
            # The libraries' errors have no common class.
            cause = str(error).strip().partition("\n")[0]
            raise OperatorError(f"The model {MODEL} cannot be fetched: {cause}") from error
        # The index goes last, since its change makes workers load all three.
        for name in (*FILES, INDEX):
            (folder / name).parent.mkdir(exist_ok=True)
            (draft / name).replace(folder / name)

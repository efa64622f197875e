"""Turns texts into vectors that are close when the texts mean the same."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from tokenizers import Padding, Tokenizer, Truncation

# Unless this is set before it loads, ONNX Runtime reports to Microsoft.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
import onnxruntime

Vectors = NDArray[np.float32]

MODEL = "Xenova/all-MiniLM-L6-v2"
FILES = WEIGHTS, VOCABULARY = ("onnx/model_quantized.onnx", "tokenizer.json")
_MOST_TOKENS = 128


class Encoder:
    def __init__(self, folder: Path) -> None:
        self._tokenizer = Tokenizer.from_file(folder / VOCABULARY).compile()
        options = onnxruntime.SessionOptions()
        # One core at most, and no memory kept from the longest text.
        options.intra_op_num_threads = 1
        options.enable_cpu_mem_arena = False
        self._session = onnxruntime.InferenceSession(
            folder / WEIGHTS, options, providers=["CPUExecutionProvider"]
        )

    def encode(self, texts: Sequence[str]) -> Vectors:
        """A row of length 1 for each text."""
        encoded = self._tokenizer.encode_batch(
            texts, padding=Padding(), truncation=Truncation(_MOST_TOKENS)
        )
        ids = np.array([each.ids for each in encoded], np.int64)
        mask = np.array([each.attention_mask for each in encoded], np.int64)
        inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": np.zeros_like(ids)}
        by_token = self._session.run(None, inputs)[0]
        sums = (by_token * mask[:, :, None]).sum(axis=1)
        vectors: Vectors = (sums / np.linalg.norm(sums, axis=1, keepdims=True)).astype(np.float32)
        return vectors

"""Compare a file from `hazelearn export` with `hazelearn.dehaze`: check_export.py FILE PHOTOS..."""

import argparse
import json
import statistics
import time
from pathlib import Path

import numpy as np
import torch
from PIL import Image

import hazelearn
from hazelearn.io.pixels import to_tensor
from hazelearn.networks.exported import quiet_runtime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("photos", nargs="+", type=Path)
    parser.add_argument("--opencv", action="store_true", help="run a file from --size in cv2.dnn")
    given, onnxruntime = parser.parse_args(), quiet_runtime()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(given.file, options)
    made = json.loads(session.get_modelmeta().custom_metadata_map["hazelearn"])
    settings = {"method": made["method"], "strength": made["strength"], **made["options"]}
    if "network" in settings:
        del settings["method"]

    network = None
    if given.opencv:
        import cv2

        cv2.setNumThreads(1)
        network = cv2.dnn.readNetFromONNX(given.file)

    def run(hazy: np.ndarray) -> np.ndarray:
        if network is None:
            return session.run(None, {"hazy": hazy})[0]
        network.setInput(hazy)
        return network.forward()

    scores, seconds, megapixels = {}, 0.0, 0.0
    for photo in given.photos:
        with Image.open(photo) as image:
            pixels = np.array(image.convert("RGB").resize(made.get("size", image.size)))
        start = time.process_time()
        result = run(to_tensor(pixels).contiguous().numpy())
        seconds += time.process_time() - start
        megapixels += pixels.size / 3e6
        expected = to_tensor(hazelearn.dehaze(pixels, **settings))
        scores[photo] = float(hazelearn.metrics.psnr(torch.from_numpy(result), expected))
    print(f"{len(scores)} photos, {megapixels:.1f} megapixels, {seconds:.1f} CPU seconds")
    print(f"median {statistics.median(scores.values()):.1f} dB; the lowest:")
    for photo in sorted(scores, key=scores.__getitem__)[:5]:
        print(f"{scores[photo]:6.1f} dB  {photo}")


if __name__ == "__main__":
    main()

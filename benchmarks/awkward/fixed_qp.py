"""The anchor of a case: fixed QP, interpolated between whole QPs to any rate."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmrc.encoding.result import EncodeResult
from hmrc.files import whole_file

PSNR_CAP_DB = 48  # no viewer sees a difference above it
FINEST_QP, COARSEST_QP = 0, 51


class Point(NamedTuple):
    kbps: float
    psnrs_db: NDArray[np.float64]  # capped, as [view, frame]
    bits: list[int]  # of each picture, in coding order

    @classmethod
    def of(cls, result: EncodeResult) -> "Point":
        pictures = sorted(result.pictures, key=lambda picture: (picture.view, picture.frame))
        psnrs_db = np.reshape([each.psnr_y for each in pictures], (-1, result.summary["frames"]))
        bits = [picture.bits for picture in result.pictures]
        return cls(result.summary["kbps"], psnrs_db.clip(max=PSNR_CAP_DB), bits)


class FixedQp:
    def __init__(self, encode_at: Callable[[int], EncodeResult], folder: Path) -> None:
        """Encodes are kept in `folder`, whose name must stand for the clip and the settings."""
        self._encode_at, self._folder = encode_at, folder
        folder.mkdir(parents=True, exist_ok=True)

    def at(self, qp: int) -> Point:
        if not (file := self._folder / f"{qp}.json").exists():
            text = json.dumps(Point.of(self._encode_at(qp)), default=np.ndarray.tolist)
            with whole_file(file) as partial:
                partial.write_text(text)
        kbps, psnrs_db, bits = json.loads(file.read_text())
        return Point(kbps, np.array(psnrs_db), bits)

    def kbps_at(self, qp: float) -> float:
        finer, coarser = self.at(math.floor(qp)).kbps, self.at(math.ceil(qp)).kbps
        return float(finer * (coarser / finer) ** (qp % 1))

    def psnrs_db_at(self, kbps: float, near_qp: float) -> NDArray[np.float64]:
        """Linear in the logarithm of the rate. Beyond the range of QPs, those at its end."""
        qp = min(math.floor(near_qp), COARSEST_QP - 1)
        while qp > FINEST_QP and self.at(qp).kbps < kbps:
            qp -= 1
        while qp < COARSEST_QP - 1 and self.at(qp + 1).kbps > kbps:
            qp += 1
        finer, coarser = self.at(qp), self.at(qp + 1)
        share = np.interp(math.log(kbps), np.log([coarser.kbps, finer.kbps]), [0, 1])
        return coarser.psnrs_db + share * (finer.psnrs_db - coarser.psnrs_db)

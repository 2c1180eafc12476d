"""Logs in the layouts that HM and HTM print, with made-up figures."""

BANNERS = {
    "HM-14.0": "HM software: Encoder Version [14.0][Linux][GCC 5.4.0][64 bit] ",
    "HM-16.20": "HM software: Encoder Version [16.20] (including RExt)[Linux][GCC 9.4.0][64 bit] ",
    "HTM-16.3": "3D-HTM Software: Encoder Version [16.3] based on HM Version [16.18][Linux]",
}
STRUCTURES = {
    "ai": [(0, "I"), (1, "I"), (2, "I")],
    "ldp": [(0, "I"), (1, "P"), (2, "P")],
    "ldb": [(0, "I"), (1, "B"), (2, "B")],
    "ra": [(0, "I"), (2, "B"), (1, "b")],
}
SHM_LOG = """
SHM software: Encoder Version [12.4 (HM-16.10)][Linux][GCC 9.4.0][64 bit]
=== Layer 0 settings ===
Input          File : small_80x36_25.yuv
Real     Format     : 80x36 25Hz
QP                  : 34.00
=== Layer 1 settings ===
Input          File : Park_160x72_25.yuv
Real     Format     : 160x72 25Hz
QP                  : 30.00
POC    0 LId: 0 TId: 0 ( I-SLICE IDR_N_LP, nQP 34 QP 34 ) 1000 bits [Y 33.0 dB U 40.0 dB V 41.0 dB]
POC    0 LId: 1 TId: 0 ( P-SLICE IDR_N_LP, nQP 30 QP 30 ) 2000 bits [Y 37.0 dB U 42.0 dB V 43.0 dB]
SUMMARY --------------------------------------------------------
      Total Frames |   Bitrate     Y-PSNR    U-PSNR    V-PSNR    YUV-PSNR
  L0        1    a      25.0000   33.0000   40.0000   41.0000   34.3000
  L1        1    a      50.0000   37.0000   42.0000   43.0000   38.1000
Bytes written to file: 375 (75.000 kbps)
"""
VTM_LOG = """
VVCSoftware: VTM Encoder Version 19.0 [Linux][GCC 11.3.0][64 bit] [SIMD=AVX2]
POC    0 LId:  0 TId: 0 ( IDR_N_LP, I-SLICE, QP 31 )  3000 bits [Y 36.0 dB U 40.0 dB V 41.0 dB]
POC    1 LId:  0 TId: 0 ( TRAIL, B-SLICE, QP 39 )     1000 bits [Y 34.0 dB U 40.0 dB V 41.0 dB]
LayerId  0
      Total Frames |  Bitrate      Y-PSNR   U-PSNR   V-PSNR   YUV-PSNR
      2            a  50.0000      35.0000  40.0000  41.0000  36.1000
 Total Time:        7.500 sec. [user]        7.600 sec. [elapsed]
"""
FPS = 25
SEI_BYTES = 58


def log_text(
    qp=32, version="HM-16.20", clip="Park", structure="ldp", factor=1, target_bps=None, layers=1
):
    """Three frames of 160x72. `factor` scales the rate; each further layer takes half as much."""
    bits = [round(factor * 64_000 / 2 ** ((qp - 22) / 5) / 2**layer) for layer in range(layers)]
    psnrs = [53 - 0.55 * qp - layer for layer in range(layers)]
    lines = ["", BANNERS[version], "", *_settings(qp, clip, structure, target_bps, layers), ""]
    for poc, kind in STRUCTURES[structure]:
        for layer, psnr in enumerate(psnrs):
            lines.append(
                (f"Layer {layer:3}   " if layers > 1 else "")
                + f"POC {poc:4} TId: 0 ( {kind}-SLICE, nQP {qp + 1} QP {qp} ) "
                f"{bits[layer]:10} bits "
                f"[Y {psnr:.4f} dB    U {psnr + 3:.4f} dB    V {psnr + 5:.4f} dB] [ET     1 ] [L0 ]"
            )
    for layer, psnr in enumerate(psnrs):
        title = "SUMMARY " + "-" * 44 + (f" LayerId {layer:2}" if layers > 1 else "")
        values = [bits[layer] * FPS / 1000, psnr, psnr + 3, psnr + 5, psnr + 0.7]
        lines += _summary(version, title, "3    a", [f"{value:.4f}" for value in values])
        lines += _summary(version, "B Slices" + "-" * 56, "0    b", ["-nan"] * 5)
    written = 3 * (sum(bits) // 8 + SEI_BYTES)
    lines += ["", f"Bytes written to file: {written} ({written * 0.008 * FPS / 3:.3f} kbps)"]
    return "\n".join([*lines, "", " Total Time:       12.500 sec.", ""])


def write_log(path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(log_text(**options))
    return path


def _settings(qp, clip, structure, target_bps, layers):
    settings = {
        "Input File 0" if layers > 1 else "Input          File": f"C:\\clips\\{clip}_160x72_25.yuv",
        "Real     Format": f"160x72 {FPS}Hz",
        "Frame index": "0 - 2 (3 frames)",
        "QP": " ".join([f"{qp:.2f}"] * layers),
        "GOP size": 8 if structure == "ra" else 4,
        "RateControl": int(bool(target_bps)),
        "TargetBitrate": target_bps or 0,
    }
    return [f"{key:39}: {value}" for key, value in settings.items()]


def _summary(version, title, start, cells):
    headings = ["Bitrate", "Y-PSNR", "U-PSNR", "V-PSNR", "YUV-PSNR"]
    count = 4 if version == "HM-14.0" else 5
    heading = "\tTotal Frames |   " + "    ".join(headings[:count])
    return ["", "", title, heading, f"\t        {start}    " + "   ".join(cells[:count])]

"""Make the clips that lookahead's constants are fitted on: python tuning/make_clips.py OUT DIR...

Each source is looked for by name, anywhere under the DIRs. README.md says where they come from.
"""

import subprocess
import sys
from pathlib import Path

from imageio_ffmpeg import get_ffmpeg_exe

# name: source, size, first frame, count
CLIPS = {
    "Ballroom": ("Ballroom_view0.*", "256:192", 0, 33),
    "Bubbles": ("BlowingBubbles.*", "312:176", 0, 33),
    "Foreman": ("Foreman.*", "264:216", 0, 33),
    "Garden": ("Garden_view0.*", "240:192", 0, 33),
    "Horses": ("RaceHorses.*", "312:176", 0, 33),
    "Kendo": ("Kendo_view0.*", "256:192", 0, 49),
    "Megamind": ("Megamind.avi", "240:176", 60, 97),
    "box": ("box.mp4", "224:168", 60, 97),
    "bunny": ("bigbuckbunny.mp4", "256:144", 0, 97),
    "carphone": ("carphone_pristine.mp4", "176:144", 0, 97),
    "cockatoo": ("cockatoo.mp4", "256:144", 0, 97),
    "cup": ("cup.mp4", "224:168", 20, 65),
    "pass": ("BasketballPass.*", "256:144", 0, 97),
    "vtest": ("vtest.avi", "256:192", 0, 97),
}
# Crops of large pictures, whose detail and motion keep their true scale; width:height:left:top
CROPS = {
    "terrace_crop": ("BQTerrace.y4m", "320:192:700:560", 0, 65),
    "daffodil_crop": ("Daffodil.y4m", "384:256:700:400", 0, 33),
    "ritual_crop": ("RitualDance.y4m", "448:256:700:400", 0, 33),
    "china_crop": ("ChinaSpeed.y4m", "320:192:340:360", 0, 33),
    "vtest_crop": ("vtest.avi", "320:192:300:130", 30, 65),
    "pass_crop": ("BasketballPass.*", "384:192:16:24", 0, 33),
    "newspaper_crop": ("Newspaper_view0.*", "320:256:96:40", 0, 33),
    "bunny_crop": ("bigbuckbunny.mp4", "384:256:200:200", 0, 33),
}
SHOTS = {"cockatoo": (50, 87), "bunny": (0, 30), "pass": (0, 25), "vtest": (0, 37)}


def ffmpeg(*arguments: object) -> None:
    subprocess.run([get_ffmpeg_exe(), "-v", "fatal", "-y", *map(str, arguments)], check=True)


def make_clips(out: Path, folders: list[Path]) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for name, (pattern, size, first, count) in (CLIPS | CROPS).items():
        found = (file for folder in folders for file in folder.rglob(pattern))
        if (source := min(found, key=lambda file: len(file.parts), default=None)) is None:
            print(f"{name} is left out: there is no {pattern}", file=sys.stderr)
            continue
        sizing = f"crop={size}" if name in CROPS else f"scale={size}:flags=lanczos"
        filters = f"select=gte(n\\,{first}),{sizing},setsar=1,format=yuv420p"
        selection = "-vf", filters, "-fps_mode", "passthrough", "-frames:v", count
        ffmpeg("-i", source, *selection, out / f"{name}.y4m")

    shots = [out / f"{name}.y4m" for name in SHOTS]
    if all(map(Path.exists, shots)):
        graph = "".join(
            f"[{index}]trim=start_frame={start}:end_frame={end},crop=256:144,setpts=N[s{index}];"
            for index, (start, end) in enumerate(SHOTS.values())
        )
        graph += "[s0][s1][s2][s3]concat=n=4,setpts=N/25/TB"
        inputs = (part for shot in shots for part in ("-i", shot))
        ffmpeg(*inputs, "-filter_complex", graph, "-r", 25, out / "cuts.y4m")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    make_clips(Path(sys.argv[1]), list(map(Path, sys.argv[2:])))

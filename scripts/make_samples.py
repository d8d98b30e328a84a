"""Generates sample_sips/: a small event in the three on-location layouts. Names and media are invented.

Run it from the project's folder:  python -m scripts.make_samples
"""

import shutil
from pathlib import Path

from scripts import media

EVENT = Path(__file__).parents[1] / "sample_sips" / "Chicago" / "01_CommunityCuration"

# A second of bars, then a scene with a clog from 1.2 s, a tracking band from 2.2 s, dropouts at 3.6 s,
# a freeze from 4 to 4.7 s, and black from 5 s to the end.
WORN_PICTURE = (
    f"smptebars=720x486:{media.NTSC}:d=1,setsar=1[bars];{media.scene('720x486', media.NTSC, 5)}[scene];"
    "[bars][scene]concat,split[a][b];[a][b]freezeframes=120:141:120,"
    f"{media.clog(1.2, 1.8)},{media.tracking(2.2, 3.3)},{media.streaks(3.6, 3.8)},"
    "drawbox=c=black:t=fill:enable='gte(t,5)'"
)

# A healthy tape: three recordings of 1.5 s, the first with a pause edit, and a second of blank tape between them.
_SHOT, _BLUE = media.scene("720x486", media.NTSC, 6.5), "drawbox=c=0x0000e0:t=fill"
_GAPS = "between(t,1.5,2.5)+between(t,4,5)"
HOME_PICTURE = (
    f"{_SHOT},hflip=enable='between(t,0.7,4)',hue=h=25:b=-1.5:enable='between(t,0.7,2)+gte(t,5)',"
    f"{media.tracking(0.7, 0.95)},{_BLUE}:enable='{_GAPS}'"
)
HOME_SOUND = f"aevalsrc='0.25*sin(2765*t)*(0.6+0.4*sin(7*t))*not({_GAPS})+0.002*(random(0)-0.5)':c=stereo:s=48000:d=6.5"


def main() -> None:
    shutil.rmtree(EVENT.parent, ignore_errors=True)
    day = EVENT / "20190614"
    for reel in ("01_03", "04"):
        media.film_item(day / "SC0001_20190614_OKAFOR", f"S8_{reel}", size="2048x1536", seconds=0.34)
    media.vhs_item(day, "SC0001_20190614_SMITH_VHS_01", 6.5, HOME_PICTURE, HOME_SOUND)
    media.vhs_item(day, "SC0001_20190614_SMITH_VHS_05", seconds=6, picture=WORN_PICTURE)
    media.dv_item(
        EVENT / "SC0001_20190615_BELL", "SC0001_20190615_BELL_MiniDV_02_Reunion", "2003-07-04 14:10:00"
    )
    evening = f"{media.scene('720x480', media.NTSC, 0.7)},hflip,hue=h=25:b=-1"
    media.dv_item(EVENT, "SC0001_20190615_SMITH_MiniDV_04_Graduation", "2001-06-09 10:30:00", picture=evening)
    size = sum(path.stat().st_size for path in EVENT.rglob("*") if path.is_file())
    print(f"Wrote {size / 1e6:.1f} MB to {EVENT}")


if __name__ == "__main__":
    main()

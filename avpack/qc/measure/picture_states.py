"""What each frame shows, where that is not the programme: black, bars, a blue screen, snow or a clog."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from avpack.core.qc_rules import Qc
from avpack.qc.measure.series import Series, median_around, sum_around, widened
from avpack.qc.measure.spans import Flags, Values


@dataclass(frozen=True)
class PictureStates:
    """One flag for each frame in each property. Without the measures of lines, a QCTools report's stand in."""

    video: Series
    limits: Qc
    stripes: Flags | None = None
    """The frames that look like colour bars; without it, that is judged from the levels."""
    is_tape: bool = True

    @cached_property
    def by_line(self) -> bool:
        """Whether the lines and fields were measured."""
        return self.video.has("band")

    @cached_property
    def black(self) -> Flags:
        """A title on black is not black, and nor is a dark room."""
        video, limits = self.video, self.limits.black
        lifted = video["YAVG"] - (video["YLOW"] + video["YHIGH"]) / 2 > limits.lift
        has_picture = (video["YMAX"] > limits.brightest) & lifted
        if self.by_line:
            has_picture = video["contrast"] > 1.5 * limits.lift
        return (video["YHIGH"] < limits.luma) & (video["SATAVG"] < limits.saturation) & ~has_picture

    @cached_property
    def bars(self) -> Flags:
        """Bars are vivid over most of the picture, span most of the range, and stand still."""
        video = self.video
        still = video["YDIF"] < self.limits.bars.change
        if self.stripes is not None:
            return self.stripes & still
        wide = video["YHIGH"] - video["YLOW"] > 110
        vivid = (video["SATAVG"] > 45) & (video["SATAVG"] < 95) & (video["SATMAX"] > 75)
        steady = abs(np.diff(video["YAVG"], prepend=video["YAVG"][:1])) < 0.2
        return wide & vivid & steady & still

    @cached_property
    def blue(self) -> Flags:
        """Flat, but for any text on it. A sky is brighter and paler, and shades off."""
        video, limits = self.video, self.limits.blue
        spread = np.maximum.reduce([video[f"{plane}HIGH"] - video[f"{plane}LOW"] for plane in "YUV"])
        # Wide black borders are more than a tenth of the picture, and then only its brighter half is even.
        mostly = (video["UHIGH"] - video["UAVG"] < 0.2 * (video["UHIGH"] - 128)) & (video["YDIF"] < 4)
        flat = (spread <= limits.spread) | (mostly & (video["contrast"] < 2))
        blue = (
            (video["UAVG"] > 128 + limits.blue)
            & (video["VAVG"] < 128 + limits.red)
            & (video["YAVG"] < limits.luma)
        )
        return np.asarray(blue & flat & self.is_tape)

    @cached_property
    def snow(self) -> Flags:
        """Both fields are noise."""
        video, limits = self.video, self.limits.noise
        if not self.by_line:
            return self._unlike_fields & ~self._one_field_changes
        noise = np.minimum(video["top_noise"], video["bottom_noise"]) >= limits.snow_share
        # Faint or smeared snow has less detail than that, but has no picture in it either.
        roughness = np.minimum(video["top_roughness"], video["bottom_roughness"])
        restless = np.minimum(video["quiet_change"], video["streakiness"]) > 0.6 * limits.roughness
        shapeless = (video["contrast"] < 0.4 * video["streakiness"]) & (
            self._lately(video["continuity"]) < 0.6
        )
        # A dark room on a worn tape is as noisy, but its large shapes stay from frame to frame.
        is_visible = (self._lately(video["continuity"]) > limits.continuity) & (roughness < limits.heavy)
        return (noise & ~is_visible) | (restless & shapeless & (roughness > 2) & ~self._uneven_noise)

    @cached_property
    def clog(self) -> Flags:
        """One field is noise, or has nothing to do with the other."""
        if not self.by_line:
            return (self._unlike_fields | self._one_field_is_grey) & self._one_field_changes
        is_live = self.video["greatest_change"] > self.limits.freeze.noisy_change
        flags = (self._uneven_noise | ((self.video["field_gap"] > 1) & is_live)) & ~self.snow
        return flags & (sum_around(flags, 2) >= min(3, len(flags)))  # a flash or a cut makes one such frame

    @cached_property
    def blank(self) -> Flags:
        """What a deck shows of tape with nothing on it."""
        return self.black | self.blue | self.snow

    @cached_property
    def programme(self) -> Flags:
        """The frames that none of the above describes, and that do not border on one."""
        bars = self.bars if self.stripes is None else widened(self.bars, self.video.timeline.count(0.2))
        return ~widened(self.blank | self.clog | bars, 1)

    @cached_property
    def mistracked(self) -> Flags:
        """Jitter tears the borders as well, and a roll brings the head switching into the picture."""
        video, limits = self.video, self.limits
        rolling = widened(self.rolling, video.timeline.count(0.7)) & (video["band"] < 0.04)
        explained = rolling | ((self.jittering | self.wobbling) & (video["band"] < 0.3))
        explained |= self.flagging & (video["band"] < 0.1)
        return (video["band"] >= limits.noise.band_share) & ~self.clog & ~self.snow & ~explained

    @cached_property
    def jitter(self) -> Values:
        """The pixels by which lines shift singly. A noisy picture hides it, and a converter may blank the borders."""
        by_borders = np.minimum(self._settled("border_jitter"), self._settled("border_change"))
        return np.asarray(np.sqrt(np.maximum(self._settled("content_jitter"), by_borders)))

    @cached_property
    def jittering(self) -> Flags:
        """Lines shift singly, by more than on a worn tape."""
        return self.jitter > self.limits.stability.jitter

    @cached_property
    def wobbling(self) -> Flags:
        """The picture's sides are wavy, or all of it sways."""
        video, limit = self.video, self.limits.stability.wobble
        lag = video.timeline.count(0.3)
        left, right = (video[side] - np.roll(video[side], lag) for side in ("left_border", "right_border"))
        swaying = median_around(np.nan_to_num(-left * right), video.timeline.count(1))
        shifts = np.maximum(self._settled("border_bend"), self._settled("border_change"))
        return (np.maximum(shifts, swaying) > limit**2) & ~self.jittering

    @cached_property
    def flagging(self) -> Flags:
        """The picture's top is bent."""
        return self.video["flagging"] >= self.limits.stability.flagging

    @cached_property
    def unlocked(self) -> Flags:
        """The hues turn from frame to frame."""
        return self._settled("hue_turn") > self.limits.colour.hue_turn

    @cached_property
    def rolling(self) -> Flags:
        """A black bar that travels. It is out of sight for a while at the top and the bottom."""
        bar, timeline = self.video["roll_bar"], self.video.timeline
        rolling = np.zeros(len(bar), bool)
        for span in replace(timeline, merge=1.0).spans(~np.isnan(bar) & ~self.clog, 0.15):
            places = bar[span.frames]
            rolling[span.frames] = (
                np.nanmax(places) - np.nanmin(places) > self.limits.stability.roll
                and np.isnan(places).mean() < 0.6
            )
        return rolling

    @cached_property
    def _uneven_noise(self) -> Flags:
        video, limits = self.video, self.limits.noise
        rougher = np.maximum(video["top_roughness"], video["bottom_roughness"])
        smoother = np.minimum(video["top_roughness"], video["bottom_roughness"])
        lopsided = abs(video["top_noise"] - video["bottom_noise"]) > 0.3
        return lopsided | ((rougher > limits.field_ratio * smoother) & (rougher > limits.roughness / 2))

    @cached_property
    def _unlike_fields(self) -> Flags:
        """From a report: SSIM where it has that, and the fields' correlation where it has their PSNR."""
        video, limits = self.video, self.limits.noise
        if not self.is_tape:
            return np.zeros(len(video), bool)
        variance = ((video["YHIGH"] - video["YLOW"]) / 2.56) ** 2
        uncorrelated = video["MSE_Y"] > 1.1 * variance
        changing = video["YDIF"] > limits.roughness / 2
        if video.has("SSIM_Y"):
            return changing & (video["SSIM_Y"] < limits.field_ssim) & ~(video["MSE_Y"] < 0.6 * variance)
        return changing & uncorrelated

    @cached_property
    def _one_field_is_grey(self) -> Flags:
        """From a report: a field of faint noise keeps some SSIM, but shares nothing with the picture."""
        video, limits = self.video, self.limits.noise
        apart = np.sqrt(video["MSE_Y"])
        unrelated = (apart > 0.5 * (video["YHIGH"] - video["YLOW"])) & (apart > 2 * limits.roughness)
        # Flicker sets the fields apart too, but leaves their shapes alike. Motion changes the frames as much.
        is_live = (video["YDIF"] > self.limits.freeze.noisy_change) & (video["YDIF"] < 0.45 * apart)
        return unrelated & is_live & (video["SSIM_Y"] < 4 * limits.field_ssim) & self.is_tape

    @cached_property
    def _one_field_changes(self) -> Flags:
        """Snow changes from frame to frame by about its own spread. With one field of it, by far less."""
        video = self.video
        return video["YDIF"] < 0.33 * (video["YHIGH"] - video["YLOW"])

    def _lately(self, values: Values) -> Values:
        return sum_around(np.nan_to_num(values), 2) / sum_around(np.ones(len(values)), 2)

    def _settled(self, name: str) -> Values:
        """A measure without the chance values of single frames."""
        return np.maximum(median_around(np.nan_to_num(self.video[name]), self.video.timeline.count(0.25)), 0)

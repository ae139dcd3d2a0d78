"""The thresholds by which a verdict is reached. Radii are in pixels."""

#: By how much a blur must lower the cost of no blur, and a tilt that of a simpler candidate.
BLUR_GAIN, TILT_GAIN = 14.0, 25.0
#: A smaller radius is the softness of any lens, and a smaller change across the frame is no tilt.
LEAST_RADIUS, LEAST_TILT = 0.8, 0.6
#: Fewer images than the first show nothing, and fewer than the second show little.
FEWEST_IMAGES, FEW_IMAGES = 5, 20
#: The shortest side from which a spectrum can be read.
LEAST_SIDE = 12
#: Beyond this misfit the frames are unlike the twin's shots. It is about 1 where the twin is exact.
UNLIKE_MISFIT = 3.5
#: Frames are sharper than the sharp images if they have this much more log power in their detail.
SHARPER_POWER = 0.4
#: Beyond this misfit against the frames of a calibration, new frames come from another camera.
DRIFT_MISFIT = 4.0
#: A batch is plainly sharper than another if its crispness is higher by this much, and by so many
#: standard errors.
PLAIN_CHANGE, PLAIN_ERRORS = 0.4, 4.0

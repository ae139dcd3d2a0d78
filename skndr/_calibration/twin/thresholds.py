"""The thresholds of a calibration against sharp images. Radii and sides are in pixels."""

# Against sharp images. The unit is a squared Mahalanobis distance.

#: By how much a blur must lower the cost of no blur, and a tilt that of a simpler candidate.
BLUR_GAIN, TILT_GAIN = 14.0, 25.0
#: A smaller radius is the softness of any lens, and a smaller change across the frame is no tilt.
LEAST_RADIUS, LEAST_TILT = 0.8, 0.6
#: Beyond this misfit the frames are unlike the twin's shots. It is about 1 where the twin is exact.
UNLIKE_MISFIT = 3.5
#: Frames are sharper than the sharp images if they have this much more log power in their detail.
SHARPER_POWER = 0.4

# The view and the light

#: Parts lie in a fixed place if the detail in the means of a set's two halves correlates so well.
FIXED_PLACE = 0.6
#: A registration counts if the pictures' detail then correlates so well, and if the halves of the
#: sets give homographies that are within this share of the side.
LEAST_CORRELATION, HALVES_APART = 0.6, 0.012
#: A view that moves points by less than this share of the side is left out.
LEAST_MOVE = 0.015
#: Spectra may show a view if it brings them nearer by this share, and by so many standard errors.
#: The third is the number of standard errors that leaves no doubt.
LEAST_VIEW_GAIN, POSSIBLE_VIEW, PLAIN_VIEW = 0.012, 2.0, 4.0
#: No mounting is further from head-on than this, as a squared distance in its prior's spreads.
MOST_UNUSUAL = 10.0
#: Blur alone mimics so much of a log zoom, a roll in radians and a log stretch.
LEAST_ZOOM, LEAST_ROLL, LEAST_STRETCH = 0.05, 0.025, 0.035
#: A mirror or a quarter turn must bring them nearer by this share than any lesser change does.
LEAST_TURN_GAIN = 0.06
#: Uneven light counts from this change in its logarithm, and from so many standard errors.
LEAST_LIGHT, LIGHT_ERRORS = 0.08, 3.5
#: Below this misfit a camera explains the frames to within chance, and needs no view from spectra.
CHANCE_MISFIT = 0.8
#: A view that spectra give, or that leaves a doubt, must cut the misfit to this share.
VIEW_MISFIT = 0.8
#: Beyond this misfit the frames show something else: no view is kept, and nothing is learned.
HOPELESS_MISFIT = 8.0

# After the fit

#: Beyond this misfit against the frames of a calibration, new frames come from another camera.
DRIFT_MISFIT = 4.0

"""Moving an estimator to another camera: the calibration, the trials and their results."""

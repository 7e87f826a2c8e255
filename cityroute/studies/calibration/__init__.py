"""Calibration: scoring a profile against observed trips, and fitting one to them.

`study` is the way in, and cross-validates the fits that `fitting` makes. `observed` reads the trips
and `matched_traces` map-matches their GPS traces. `design_matrix` turns paths into rows of a
regression, which `time_model` solves for the `parameters` and the `time_of_day` factors, with the
robust weights of `irls`. `link_effects` then learns a time factor and an aversion for each link.
`measured_delays` is a separate estimate of junction delays, for the report.
"""

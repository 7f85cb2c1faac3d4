# Keep the estimator's transmission as it is.
{}

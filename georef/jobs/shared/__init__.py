"""What several jobs share: options, control points, saved models, reports and output checks."""

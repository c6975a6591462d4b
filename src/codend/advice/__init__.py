"""Status, projections, review and their reports. It knows no stock model."""

"""Kalman filtering, strapdown integration and least squares. It knows no body."""

"""The decoder under the true likelihood: its channel, its prior and its inference."""

"""Subscriptions and their monitored items."""

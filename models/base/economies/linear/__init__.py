"""The first-order economy that users get, and the checks on what they give it."""

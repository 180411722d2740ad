"""All that knows of earlier releases. CHANGELOG.md says the same for users."""

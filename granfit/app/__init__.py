"""The local web app. Like the commands, it only calls the public API and shows what comes back."""

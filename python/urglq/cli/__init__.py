"""The `urglq` command.

Each module here but `main` is one sub-command. The sub-packages hold their machinery.
"""

"""The `clc` command. A subcommand imports its work only when run, so `--help` needs no extra."""

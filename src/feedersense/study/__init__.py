"""The workflow's jobs: what each reads, does and writes."""

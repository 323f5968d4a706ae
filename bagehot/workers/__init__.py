"""The Celery app and its task: pull, analyse, write back."""

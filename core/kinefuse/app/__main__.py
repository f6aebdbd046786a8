"""`python -m kinefuse.app` is a worker process."""

from kinefuse.app.worker import main

main()

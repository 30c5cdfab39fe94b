import sys

from feedersense.cli.main import main

sys.exit(main())

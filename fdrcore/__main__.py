import sys

from fdrcore.cli import main

sys.exit(main())

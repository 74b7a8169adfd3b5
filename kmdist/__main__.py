import sys

from kmdist.cli import main

sys.exit(main())

import sys

from pymc_hdpstructure._cli import main

if __name__ == "__main__":
    sys.exit(main())

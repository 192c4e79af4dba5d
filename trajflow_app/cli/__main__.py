import sys

from trajflow_app.cli import main

if __name__ == "__main__":
    sys.exit(main())

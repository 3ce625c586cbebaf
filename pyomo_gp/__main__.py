import sys

from pyomo_gp._cli import main

sys.exit(main())

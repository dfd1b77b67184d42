import sys
from pathlib import Path

# These benches drive the same train as the regulator's.
sys.path.append(str(Path(__file__).parent.parent / "ge_regulator"))

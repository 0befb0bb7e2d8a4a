from settlewatch_cli.notebook import Results as Results
from settlewatch_cli.notebook import run as run

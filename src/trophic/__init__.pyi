from . import plot as plot
from . import presets as presets
from .analysis.classify import Classification as Classification
from .analysis.classify import classify as classify
from .analysis.describe import Description as Description
from .analysis.describe import describe as describe
from .analysis.result import Result as Result
from .analysis.simulate import Extinction as Extinction
from .analysis.simulate import Run as Run
from .analysis.simulate import simulate as simulate
from .analysis.sweep import Sweep as Sweep
from .analysis.sweep import sweep as sweep
from .errors import InputError as InputError
from .errors import TrophicWarning as TrophicWarning
from .io.model_file import load as load
from .io.model_file import save as save
from .io.results import load_result as load_result
from .io.webs import read_web as read_web
from .io.webs import write_web as write_web
from .model.model import Model as Model
from .plot.report import Report as Report
from .studies import reproduce as reproduce
from .web.web import Web as Web

__version__: str

# The public interface. This one list gives `twin.__all__`, and under these headings docs/api.md.
# ruff: noqa: I001

# Missions
from .scenario.loader import load as load
from .scenario.schema.scenario import Scenario as Scenario
from .engine.review.check import check as check
from .engine.review.check import Check as Check
from .engine.review.check import LoopCheck as LoopCheck
from .api import run as run
from .api import read as read
from .api import resume as resume
from .api import branch as branch
from .api import Result as Result

# Stepping
from .api import Simulation as Simulation
from .engine.observation import Observation as Observation
from .engine.observation import LoopStatus as LoopStatus
from .engine.observation import LoopTotals as LoopTotals
from .records.goal_status import GoalStatus as GoalStatus

# Studies
from .study_api import compare as compare
from .study_api import size as size
from .study_api import place as place
from .study_api import gap as gap
from .study_api import stress as stress
from .study_api import read_study as read_study
from .study_api import StudyResult as StudyResult

# Fitting the channel to a survey
from .survey_api import calibrate as calibrate
from .survey_api import FittedChannel as FittedChannel

# Writing a policy
from .orchestration.decision import Policy as Policy
from .orchestration.decision import Resumable as Resumable
from .orchestration.decision import Decision as Decision
from .orchestration.settings import OrchestratorSettings as OrchestratorSettings
from .orchestration.snapshot import Snapshot as Snapshot
from .orchestration.snapshot import Budgets as Budgets
from .orchestration.snapshot import UNPAIRED as UNPAIRED
from .radio.rates import Timing as Timing
from .radio.rates import link_bits as link_bits
from .radio.modem import Modem as Modem
from .control.cost_curve import CostCurve as CostCurve
from .control.cost_curve import paper_curve as paper_curve
from .orchestration.critic import Critic as Critic
from .orchestration.critic import Evaluation as Evaluation
from .orchestration.critic import Status as Status
from .orchestration.critic import attainable_bits as attainable_bits
from .orchestration.critic import cheapest_pairing as cheapest_pairing
from .orchestration.decisions import decide as decide
from .orchestration.decisions import from_allocation as from_allocation
from .orchestration.optimal import best_decision as best_decision
from .orchestration.search import best_pairing as best_pairing
from .orchestration.search import Found as Found
from .orchestration.search import improve as improve
from .orchestration.search import lower_bound as lower_bound
from .orchestration.shedding import shed_within as shed_within
from .orchestration.shedding import rescue as rescue
from .orchestration.shedding import causes as causes
from .core.random_streams import stream as stream

# Writing a channel
from .radio.channel import Channel as Channel
from .radio.channel import Links as Links
from .radio.channel import AirToGround as AirToGround

# Writing a coder
from .control.coders.protocol import Coder as Coder
from .control.coders.protocol import Block as Block
from .core.jit import kernel_part as kernel_part

# Errors and the version
from .core.errors import TwinError as TwinError
from .core.errors import InputError as InputError
from .core.errors import InputWarning as InputWarning
from .core.version import __version__ as __version__

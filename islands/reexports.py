"""The public names that are defined in `operators` and `problems`.

`__init__.pyi` takes them from here, because lazy_loader finds names only inside this package.
"""

from operators.plans import Genomes as Genomes
from operators.plans import Plans as Plans
from problems.custom.api import CustomProblem as CustomProblem
from problems.custom.api import ExtraConstraint as ExtraConstraint
from problems.custom.api import ExtraObjective as ExtraObjective
from problems.custom.api import PlanBatch as PlanBatch
from problems.custom.validation import UserCodeError as UserCodeError
from problems.errors import InputError as InputError
from problems.errors import IslandsError as IslandsError
from problems.errors import NoPlanError as NoPlanError
from problems.examples.random_shop import random_shop as random_shop
from problems.problem import Objective as Objective
from problems.shop.faults import ShopError as ShopError
from problems.shop.faults import ShopWarning as ShopWarning
from problems.shop.model import Shop as Shop
from problems.shop.reader import read_shop as read_shop
from problems.shop.writer import save_shop as save_shop

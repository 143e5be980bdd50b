"""The outsourcing policies."""

from enum import StrEnum
from typing import NoReturn

from flpbd.errors import unknown_name


class Policy(StrEnum):
    """What happens when more customers call a facility than it can serve."""

    FO = "fo"
    CD_CO = "cd_co"
    OD_CO = "od_co"
    RO = "ro"

    @classmethod
    def _missing_(cls, value: object) -> NoReturn:
        raise unknown_name("policy", value, [policy.value for policy in cls])


# Under these, a facility's cost depends only on its own customers.
SEPARABLE_POLICIES = (Policy.FO, Policy.CD_CO, Policy.OD_CO)
# Under these, the order of the calls changes no cost.
BLIND_TO_ORDER = (Policy.FO, Policy.CD_CO, Policy.RO)

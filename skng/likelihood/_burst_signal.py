"""What the models of a signal in bursts share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from skng.likelihood._parameters import Parameters, Values
from skng.likelihood._signal_model import SignalModel

MIN_BURSTS = 0.1  # the fewest that a fit may expect in all of the data


@dataclass(frozen=True)
class BurstSignal(SignalModel):
    """Bursts, whose frequency times their variance is c2."""

    # The names of those two among the `quantities`, and the frequency's symbol in messages.
    frequency_name: ClassVar[str]
    variance_name: ClassVar[str]
    frequency_symbol: ClassVar[str]

    @abstractmethod
    def with_frequency(self, parameters: Parameters, frequency: Values) -> Parameters:
        """The same c2, from bursts that come this often in a sample."""

    def is_too_frequent_to_count(self, parameters: Parameters) -> bool:
        """Whether the fit ended on a highest frequency that is not a physical limit."""
        return False

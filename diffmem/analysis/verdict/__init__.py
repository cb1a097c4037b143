"""The verdict: every way in which a structure can fail, the lowest β, and the β of any failure."""

from diffmem.analysis.verdict.judging import verdict
from diffmem.analysis.verdict.result import Mode, NotAssessed, SamplingCheck, Verdict

__all__ = ["Mode", "NotAssessed", "SamplingCheck", "Verdict", "verdict"]

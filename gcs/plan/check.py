"""The pre-flight check of a plan: all that can be known before any aircraft is heard."""

from gcs.plan.checks.autopilots import autopilot_findings
from gcs.plan.checks.fallbacks import fallback_findings
from gcs.plan.checks.radio import radio_findings
from gcs.plan.findings import Finding, merged
from gcs.plan.plan import Plan


def check_plan(plan: Plan, signed: bool = False) -> list[Finding]:
    """The worst first."""
    return merged([*autopilot_findings(plan), *fallback_findings(plan), *radio_findings(plan, signed)])

"""The pharmacokinetic report."""

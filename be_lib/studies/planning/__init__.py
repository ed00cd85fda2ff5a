"""Planning of pharmacokinetic studies."""

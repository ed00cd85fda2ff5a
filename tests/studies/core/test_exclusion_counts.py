from be_lib.studies.core.exclusion_counts import exclusion_counts
from be_lib.studies.core.outcome import Exclusion


def test_a_container_counts_once_for_each_reason_and_once_in_all():
    def of_container(container, reason, test):
        return Exclusion(reason, "user", test=test, product="T", batch="1", container=container)

    exclusions = [
        of_container("1", "Leak", "priming"),
        of_container("1", "Leak", "repriming"),
        of_container("1", "Blocked", "droplet_size"),
        of_container("2", "Leak", "priming"),
        Exclusion("Rows left out on reading", "user", test="priming"),
    ]
    assert [tuple(row.values()) for row in exclusion_counts(exclusions)] == [
        ("Leak", "T", 2),
        ("Leak", "R", 0),
        ("Blocked", "T", 1),
        ("Blocked", "R", 0),
        (None, "T", 2),
        (None, "R", 0),
    ]


def test_named_treatments_come_before_their_combinations():
    exclusions = [Exclusion("Vomited", "user", subject=name, product=name) for name in ("A, B", "C", "A")]
    assert [row["product"] for row in exclusion_counts(exclusions) if row["reason"]] == ["A", "C", "A, B"]

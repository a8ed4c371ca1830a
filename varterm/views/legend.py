"""What the marks in the inbox's rows mean."""

LEGEND = (
    "~ provisional   ! overdue   ? suspect data   R restated   X excluded   "
    "acc/ovr accepted/overridden   + to be approved"
)

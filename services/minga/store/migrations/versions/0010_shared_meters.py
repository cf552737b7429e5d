"""One meter feeds several machines, and a refused message's reason can be translated."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("devices", sa.Column("channel", sa.Text(), nullable=True))
    op.add_column("devices", sa.Column("shared", sa.Boolean(), nullable=True))
    op.add_column("rejects", sa.Column("wording", sa.Text(), nullable=True))
    op.add_column("rejects", sa.Column("right_topic", sa.Text(), nullable=True))
    op.add_column("rejects", sa.Column("heard_ms", sa.BigInteger(), nullable=True))

"""Samples, readings, pairs, models and verdicts."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "station",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_station"),
        sa.UniqueConstraint("uid", name="uq_station_uid"),
    )
    op.create_table(
        "tolerance",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("rules", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_tolerance"),
        sa.UniqueConstraint("rules", name="uq_tolerance_rules"),
    )
    op.create_table(
        "audit",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("done_at", sa.DateTime(), nullable=False),
        sa.Column("done_by", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("details", sa.Text()),
        sa.ForeignKeyConstraint(["station_id"], ["station.id"], name="fk_audit_station_id"),
        sa.PrimaryKeyConstraint("id", name="pk_audit"),
    )
    op.create_table(
        "capture",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("taken_at", sa.DateTime(), nullable=False),
        sa.Column("taken_by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["station_id"], ["station.id"], name="fk_capture_station_id"),
        sa.PrimaryKeyConstraint("id", name="pk_capture"),
        sa.UniqueConstraint("uid", name="uq_capture_uid"),
    )
    op.create_table(
        "instrument",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("driver", sa.Text(), nullable=False),
        sa.Column("model", sa.Text(), nullable=False),
        sa.Column("serial", sa.Text(), nullable=False),
        sa.Column("settings", sa.Text(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["station_id"], ["station.id"], name="fk_instrument_station_id"),
        sa.PrimaryKeyConstraint("id", name="pk_instrument"),
    )
    op.create_table(
        "load",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("place", sa.Text(), nullable=False),
        sa.Column("slots", sa.Text(), nullable=False),
        sa.Column("declared_at", sa.DateTime(), nullable=False),
        sa.Column("declared_by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["station_id"], ["station.id"], name="fk_load_station_id"),
        sa.PrimaryKeyConstraint("id", name="pk_load"),
    )
    op.create_index("ix_load_station_id_place", "load", ["station_id", "place"])
    op.create_table(
        "sample",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("standard_id", sa.Integer()),
        sa.Column("material", sa.Text()),
        sa.Column("lot", sa.Text()),
        sa.Column("tolerance_id", sa.Integer()),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["standard_id"], ["sample.id"], name="fk_sample_standard_id"),
        sa.ForeignKeyConstraint(["station_id"], ["station.id"], name="fk_sample_station_id"),
        sa.ForeignKeyConstraint(["tolerance_id"], ["tolerance.id"], name="fk_sample_tolerance_id"),
        sa.PrimaryKeyConstraint("id", name="pk_sample"),
    )
    op.create_index("ix_sample_name", "sample", ["name"])
    op.create_index("ix_sample_role_standard_id", "sample", ["role", "standard_id"])
    op.create_table(
        "calibration",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("done_at", sa.DateTime(), nullable=False),
        sa.Column("done_by", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(), nullable=False),
        sa.Column("spectro_id", sa.Integer()),
        sa.Column("scanner_id", sa.Integer()),
        sa.Column("passed", sa.Boolean(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("checks", sa.Text(), nullable=False),
        sa.Column("setup", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["scanner_id"], ["instrument.id"], name="fk_calibration_scanner_id"),
        sa.ForeignKeyConstraint(["spectro_id"], ["instrument.id"], name="fk_calibration_spectro_id"),
        sa.ForeignKeyConstraint(["station_id"], ["station.id"], name="fk_calibration_station_id"),
        sa.PrimaryKeyConstraint("id", name="pk_calibration"),
    )
    op.create_index("ix_calibration_station_id_done_at", "calibration", ["station_id", "done_at"])
    op.create_table(
        "model",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("instrument_id", sa.Integer(), nullable=False),
        sa.Column("material", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("illuminant", sa.Text(), nullable=False),
        sa.Column("observer", sa.Integer(), nullable=False),
        sa.Column("parameters", sa.LargeBinary(), nullable=False),
        sa.Column("report", sa.Text(), nullable=False),
        sa.Column("fitted_at", sa.DateTime(), nullable=False),
        sa.Column("active", sa.Boolean(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["instrument_id"], ["instrument.id"], name="fk_model_instrument_id"),
        sa.ForeignKeyConstraint(["station_id"], ["station.id"], name="fk_model_station_id"),
        sa.PrimaryKeyConstraint("id", name="pk_model"),
    )
    op.create_index("ix_model_station_id_material_version", "model", ["station_id", "material", "version"], unique=True)
    op.create_table(
        "scan",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("capture_id", sa.Integer(), nullable=False),
        sa.Column("instrument_id", sa.Integer(), nullable=False),
        sa.Column("files", sa.Text(), nullable=False),
        sa.Column("overlay", sa.Text()),
        sa.Column("strip", sa.Text()),
        sa.Column("gain", sa.Text()),
        sa.Column("calibration_id", sa.Integer()),
        sa.Column("drift_percent", sa.Double()),
        sa.Column("too_far", sa.Boolean(), nullable=False),
        sa.Column("thinned_at", sa.DateTime()),
        sa.ForeignKeyConstraint(["calibration_id"], ["calibration.id"], name="fk_scan_calibration_id"),
        sa.ForeignKeyConstraint(["capture_id"], ["capture.id"], name="fk_scan_capture_id"),
        sa.ForeignKeyConstraint(["instrument_id"], ["instrument.id"], name="fk_scan_instrument_id"),
        sa.PrimaryKeyConstraint("id", name="pk_scan"),
    )
    op.create_index("ix_scan_calibration_id", "scan", ["calibration_id"])
    op.create_index("ix_scan_capture_id", "scan", ["capture_id"])
    op.create_table(
        "reading",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("sample_id", sa.Integer(), nullable=False),
        sa.Column("instrument_id", sa.Integer(), nullable=False),
        sa.Column("capture_id", sa.Integer()),
        sa.Column("load_id", sa.Integer()),
        sa.Column("scan_id", sa.Integer()),
        sa.Column("calibration_id", sa.Integer()),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("taken_at", sa.DateTime(), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("spectrum", sa.LargeBinary()),
        sa.Column("start_nm", sa.Integer()),
        sa.Column("step_nm", sa.Integer()),
        sa.Column("red", sa.Double()),
        sa.Column("green", sa.Double()),
        sa.Column("blue", sa.Double()),
        sa.Column("corrected_red", sa.Double()),
        sa.Column("corrected_green", sa.Double()),
        sa.Column("corrected_blue", sa.Double()),
        sa.Column("lab_l", sa.Double()),
        sa.Column("lab_a", sa.Double()),
        sa.Column("lab_b", sa.Double()),
        sa.Column("illuminant", sa.Text()),
        sa.Column("observer", sa.Integer()),
        sa.Column("spread", sa.Double()),
        sa.Column("details", sa.Text()),
        sa.Column("notes", sa.Text()),
        sa.Column("origin", sa.Text()),
        sa.Column("flag", sa.Text()),
        sa.Column("is_repeat", sa.Boolean(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("voided_at", sa.DateTime()),
        sa.Column("voided_by", sa.Text()),
        sa.Column("void_reason", sa.Text()),
        sa.ForeignKeyConstraint(["calibration_id"], ["calibration.id"], name="fk_reading_calibration_id"),
        sa.ForeignKeyConstraint(["capture_id"], ["capture.id"], name="fk_reading_capture_id"),
        sa.ForeignKeyConstraint(["instrument_id"], ["instrument.id"], name="fk_reading_instrument_id"),
        sa.ForeignKeyConstraint(["load_id"], ["load.id"], name="fk_reading_load_id"),
        sa.ForeignKeyConstraint(["sample_id"], ["sample.id"], name="fk_reading_sample_id"),
        sa.ForeignKeyConstraint(["scan_id"], ["scan.id"], name="fk_reading_scan_id"),
        sa.ForeignKeyConstraint(["station_id"], ["station.id"], name="fk_reading_station_id"),
        sa.PrimaryKeyConstraint("id", name="pk_reading"),
    )
    op.create_index("ix_reading_sample_id", "reading", ["sample_id"])
    op.create_table(
        "measurement",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("station_id", sa.Integer(), nullable=False),
        sa.Column("reading_id", sa.Integer(), nullable=False),
        sa.Column("sample_id", sa.Integer(), nullable=False),
        sa.Column("standard_id", sa.Integer()),
        sa.Column("instrument_id", sa.Integer(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("taken_at", sa.DateTime(), nullable=False),
        sa.Column("week", sa.Text(), nullable=False),
        sa.Column("material", sa.Text()),
        sa.Column("lot", sa.Text()),
        sa.Column("illuminant", sa.Text(), nullable=False),
        sa.Column("observer", sa.Integer(), nullable=False),
        sa.Column("lab_l", sa.Double()),
        sa.Column("lab_a", sa.Double()),
        sa.Column("lab_b", sa.Double()),
        sa.Column("uncertainty", sa.Double()),
        sa.Column("model_id", sa.Integer()),
        sa.Column("anchors", sa.Text()),
        sa.Column("reference_reading_id", sa.Integer()),
        sa.Column("tolerance_id", sa.Integer()),
        sa.Column("delta_e", sa.Double()),
        sa.Column("dl", sa.Double()),
        sa.Column("da", sa.Double()),
        sa.Column("db", sa.Double()),
        sa.Column("dc", sa.Double()),
        sa.Column("dh", sa.Double()),
        sa.Column("verdict", sa.Text()),
        sa.Column("reason", sa.Text()),
        sa.Column("flag", sa.Text()),
        sa.Column("wanted", sa.Text()),
        sa.Column("settled_by", sa.Integer()),
        sa.Column("waiting", sa.Boolean(), nullable=False),
        sa.Column("standing", sa.Boolean(), nullable=False),
        sa.Column("is_repeat", sa.Boolean(), nullable=False),
        sa.Column("simulated", sa.Boolean(), nullable=False),
        sa.Column("void", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["instrument_id"], ["instrument.id"], name="fk_measurement_instrument_id"),
        sa.ForeignKeyConstraint(["model_id"], ["model.id"], name="fk_measurement_model_id"),
        sa.ForeignKeyConstraint(["reading_id"], ["reading.id"], name="fk_measurement_reading_id"),
        sa.ForeignKeyConstraint(["reference_reading_id"], ["reading.id"], name="fk_measurement_reference_reading_id"),
        sa.ForeignKeyConstraint(["sample_id"], ["sample.id"], name="fk_measurement_sample_id"),
        sa.ForeignKeyConstraint(["settled_by"], ["measurement.id"], name="fk_measurement_settled_by"),
        sa.ForeignKeyConstraint(["standard_id"], ["sample.id"], name="fk_measurement_standard_id"),
        sa.ForeignKeyConstraint(["station_id"], ["station.id"], name="fk_measurement_station_id"),
        sa.ForeignKeyConstraint(["tolerance_id"], ["tolerance.id"], name="fk_measurement_tolerance_id"),
        sa.PrimaryKeyConstraint("id", name="pk_measurement"),
    )
    op.create_index("ix_measurement_sample_id", "measurement", ["sample_id"])
    op.create_index("ix_measurement_standard_id_taken_at", "measurement", ["standard_id", "taken_at"])
    op.create_index("ix_measurement_taken_at", "measurement", ["taken_at"])
    op.create_index("ix_measurement_verdict_taken_at", "measurement", ["verdict", "taken_at"])
    op.create_index(
        "ix_measurement_waiting",
        "measurement",
        ["station_id"],
        sqlite_where=sa.text("waiting IS 1"),
        postgresql_where=sa.text("waiting IS true"),
    )
    op.create_index(
        "ix_measurement_wanted",
        "measurement",
        ["settled_by"],
        sqlite_where=sa.text("wanted IS NOT NULL"),
        postgresql_where=sa.text("wanted IS NOT NULL"),
    )
    op.create_table(
        "pair",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sample_id", sa.Integer(), nullable=False),
        sa.Column("scanner_reading_id", sa.Integer(), nullable=False),
        sa.Column("spectro_reading_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["sample_id"], ["sample.id"], name="fk_pair_sample_id"),
        sa.ForeignKeyConstraint(["scanner_reading_id"], ["reading.id"], name="fk_pair_scanner_reading_id"),
        sa.ForeignKeyConstraint(["spectro_reading_id"], ["reading.id"], name="fk_pair_spectro_reading_id"),
        sa.PrimaryKeyConstraint("id", name="pk_pair"),
    )
    op.create_index("ix_pair_sample_id", "pair", ["sample_id"])
    op.create_index("ix_pair_scanner_reading_id", "pair", ["scanner_reading_id"])
    op.create_table(
        "reference",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("standard_id", sa.Integer(), nullable=False),
        sa.Column("reading_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["reading_id"], ["reading.id"], name="fk_reference_reading_id"),
        sa.ForeignKeyConstraint(["standard_id"], ["sample.id"], name="fk_reference_standard_id"),
        sa.PrimaryKeyConstraint("id", name="pk_reference"),
    )
    op.create_index("ix_reference_standard_id", "reference", ["standard_id"])
    op.create_table(
        "model_pair",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("model_id", sa.Integer(), nullable=False),
        sa.Column("pair_id", sa.Integer(), nullable=False),
        sa.Column("held_out_error", sa.Double()),
        sa.Column("left_out", sa.Text()),
        sa.ForeignKeyConstraint(["model_id"], ["model.id"], name="fk_model_pair_model_id"),
        sa.ForeignKeyConstraint(["pair_id"], ["pair.id"], name="fk_model_pair_pair_id"),
        sa.PrimaryKeyConstraint("id", name="pk_model_pair"),
    )
    op.create_index("ix_model_pair_model_id", "model_pair", ["model_id"])

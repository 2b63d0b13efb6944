"""What happens before the first request."""

import sqlalchemy as sa

from app.accounts.first_start import ensure_admin
from app.errors import StartupError, Unavailable
from app.settings import Settings
from app.storage.database import Database
from app.storage.migrate import migrated


def prepare(settings: Settings, database: Database) -> bool:
    """Migrate the database and make sure of an admin. Return whether this was the first start."""
    try:
        if settings.database_url is None:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        with migrated(database) as connection:
            return ensure_admin(connection, settings)
    except (Unavailable, sa.exc.DBAPIError) as error:
        failure = error.__cause__ if isinstance(error, Unavailable) else error
        where = database.url.set(query={}).render_as_string(hide_password=True)
        raise StartupError(f"Cannot use the database at {where}: {getattr(failure, 'orig', failure)}") from None
    except OSError as error:
        raise StartupError(f"Cannot use the data folder: {error}. Set PICKBEST_DATA_DIR to a writable one.") from None

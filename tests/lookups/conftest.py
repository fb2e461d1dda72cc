from tests.studies.conftest import folders as folders

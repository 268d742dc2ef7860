# conda env create -f environment.yml && conda activate mecmdp
# `make` then uses this environment, and builds no other.
name: mecmdp
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - make
  - pip
  - cloudpickle>=3.0
  - defusedxml>=0.7.1
  - distributed>=2024.8
  - filelock>=3.15
  - geopandas>=1.0
  - ipykernel>=6.29
  - ipywidgets>=7.7
  - joblib>=1.4
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - mypy>=1.11
  - nbconvert>=7.16
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - papermill>=2.6
  - platformdirs>=4.0
  - pooch>=1.8
  - psutil>=5.9
  - pytest>=8.3
  - pytest-xdist>=3.6
  - python-tzdata>=2024.1
  - ruff>=0.6
  - scipy>=1.14
  - seaborn>=0.13.2
  - setuptools>=77
  - tqdm>=4.66
  - pip:
      - gymnasium>=1.0  # conda's builds of it lag behind new Pythons
      - -e .
      - -e ./notebooks

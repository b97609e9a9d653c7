from Cython.Build import cythonize
from setuptools import Extension, setup

setup(ext_modules=cythonize([Extension("spares", ["spares.pyx"])], language_level=3))

# The compiled modules, and what is installed beside them.
modules = {
  '': ['_pdas', 'cython_api'],
  '_kernels': [
    'cholesky', 'covariance', 'gram', 'native', 'pivoting', 'system', 'vectors',
    'whitening',
  ],
  '_algorithms/bayes': ['sites'],
  '_algorithms/bayes/channels': ['comparator', 'likelihood', 'probit', 'quantiser'],
  '_algorithms/bayes/gaussian': ['newton'],
  '_algorithms/bayes/priors': ['mixtures'],
  '_algorithms/bayes/supports': ['chain', 'laplace'],
  '_algorithms/lasso': [
    'certificate', 'driver', 'in_place', 'knots', 'selection', 'steps', 'subspace', 'tables',
    'trace', 'working_set',
  ],
}
not_installed = []
foreach folder, names : modules
  foreach name : names
    py.extension_module(
      name,
      'onebit' / folder / name + '.pyx',
      cython_args: cython_args,
      include_directories: headers,
      dependencies: name == 'native' ? native : [],
      install: true,
      subdir: 'onebit' / folder,
    )
    not_installed += folder / name + '.pyx'
    if name != 'cython_api'
      not_installed += folder / name + '.pxd'
    endif
  endforeach
endforeach
foreach name : [
  'blas_integer.pxd.in', 'buffers.pxd', 'lapack.pxd', 'loops.pxd', 'normal.pxd',
  'compiler.h', 'hadamard.c', 'integers.c', 'packs.h', 'parallel.c', 'parallel.h', 'platform.c',
  'platform.h', 'tiles.c', 'tiles.h', 'tiling.h',
]
  not_installed += '_kernels' / name
endforeach

install_subdir(
  'onebit',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_files: not_installed,
)

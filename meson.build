project(
  'onebit',
  'c', 'cython',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

py = import('python').find_installation(pure: false)
kernels = 'src/onebit/_kernels'

# The same sources, compiled for each instruction set; parallel.c chooses among them at run time.
variants = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  variants += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512bw', '-mavx512vl', '-mfma'],
  }
endif
tiles = []
foreach name, flags : variants
  foreach source : ['tiles', 'integers']
    # All the other loops are unrolled and vectorised by hand.
    level = source == 'integers' and name == 'baseline' ? '3' : '2'
    tiles += static_library(
      source + '_' + name,
      kernels / source + '.c',
      c_args: flags + ['-DVARIANT=' + name, '-ffp-contract=fast'],
      override_options: ['optimization=' + level],
      gnu_symbol_visibility: 'hidden',
      pic: true,
    )
  endforeach
endforeach

checked = get_option('bounds_checks') ? 'True' : 'False'
cython_args = [
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
]

py.extension_module(
  'native',
  [kernels / 'native.pyx', kernels / 'parallel.c'],
  cython_args: cython_args,
  include_directories: kernels,
  link_with: tiles,
  dependencies: dependency('threads'),
  install: true,
  subdir: 'onebit/_kernels',
)
modules = {
  'onebit': ['_pdas'],
  'onebit/_kernels': [
    'certificate', 'cholesky', 'comparator', 'covariance', 'mixtures', 'newton', 'pivoting',
    'scoring', 'sites', 'slots', 'system', 'vectors', 'whitening',
  ],
  'onebit/_algorithms/lasso': ['members', 'records', 'resident', 'selection'],
}
foreach folder, names : modules
  foreach name : names
    py.extension_module(
      name,
      'src' / folder / name + '.pyx',
      cython_args: cython_args,
      include_directories: kernels,
      install: true,
      subdir: folder,
    )
  endforeach
endforeach

install_subdir(
  'src/onebit',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_files: [
    '_algorithms/lasso/members.pxd',
    '_algorithms/lasso/members.pyx',
    '_algorithms/lasso/records.pyx',
    '_algorithms/lasso/resident.pyx',
    '_algorithms/lasso/selection.pxd',
    '_algorithms/lasso/selection.pyx',
    '_kernels/buffers.pxd',
    '_kernels/certificate.pyx',
    '_kernels/cholesky.pxd',
    '_kernels/cholesky.pyx',
    '_kernels/comparator.pyx',
    '_kernels/covariance.pxd',
    '_kernels/covariance.pyx',
    '_kernels/integers.c',
    '_kernels/lapack.pxd',
    '_kernels/mixtures.pyx',
    '_kernels/native.pxd',
    '_kernels/native.pyx',
    '_kernels/newton.pyx',
    '_kernels/normal.pxd',
    '_kernels/packs.h',
    '_kernels/parallel.c',
    '_kernels/parallel.h',
    '_kernels/pivoting.pxd',
    '_kernels/pivoting.pyx',
    '_kernels/scoring.pyx',
    '_kernels/sites.pyx',
    '_kernels/slots.pyx',
    '_kernels/system.pxd',
    '_kernels/system.pyx',
    '_kernels/tiles.c',
    '_kernels/tiles.h',
    '_kernels/tiling.h',
    '_kernels/vectors.pyx',
    '_kernels/whitening.pyx',
    '_pdas.pxd',
    '_pdas.pyx',
  ],
)

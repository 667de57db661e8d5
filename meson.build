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

# Cython's memoryviews are most of each module's C. Here they are compiled once for all.
py.extension_module(
  '_cyutility',
  custom_target(
    output: '_cyutility.c',
    command: [meson.get_compiler('cython').cmd_array(), cython_args, '--generate-shared=@OUTPUT@'],
  ),
  install: true,
  subdir: 'onebit/_kernels',
)
cython_args += '--shared=onebit._kernels._cyutility'

native = declare_dependency(
  sources: kernels / 'parallel.c',
  link_with: tiles,
  dependencies: dependency('threads'),
)
modules = {
  '': ['_pdas'],
  '_kernels': [
    'certificate', 'cholesky', 'comparator', 'covariance', 'mixtures', 'native', 'newton',
    'pivoting', 'scoring', 'sites', 'slots', 'system', 'vectors', 'whitening',
  ],
  '_algorithms/lasso': ['members', 'records', 'resident', 'selection'],
}
not_installed = []
foreach folder, names : modules
  foreach name : names
    py.extension_module(
      name,
      'src/onebit' / folder / name + '.pyx',
      cython_args: cython_args,
      include_directories: kernels,
      dependencies: name == 'native' ? native : [],
      install: true,
      subdir: 'onebit' / folder,
    )
    not_installed += [folder / name + '.pyx', folder / name + '.pxd']
  endforeach
endforeach
foreach name : [
  'buffers.pxd', 'lapack.pxd', 'normal.pxd',
  'integers.c', 'packs.h', 'parallel.c', 'parallel.h', 'tiles.c', 'tiles.h', 'tiling.h',
]
  not_installed += '_kernels' / name
endforeach

install_subdir(
  'src/onebit',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_files: not_installed,
)

project(
  'onebit',
  'c',
  version: '0.2.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11,c11'],
)

cc = meson.get_compiler('c')
kernels = 'src/onebit/_kernels'
headers = include_directories(kernels)
is_gnu_like = cc.get_define('__GNUC__') != ''
is_plain = get_option('plain_c') or not is_gnu_like

avx = ['-mfma']
if host_machine.system() == 'windows'
  add_project_arguments('-D_USE_MATH_DEFINES', language: 'c')  # For M_PI.
  if cc.get_id() == 'gcc'
    # MinGW spills AVX registers as if the stack were aligned for them (GCC bug 54412).
    avx += '-Wa,-muse-unaligned-vector-move'
    # NumPy's long double is MSVC's, and Cython checks its size in a buffer against ours.
    add_project_arguments('-mlong-double-64', language: 'c')
    # MinGW's run-time libraries will not be on the user's machine.
    add_project_link_arguments('-static', language: 'c')
  endif
endif

# The same sources, compiled for each instruction set; platform.c chooses among them at run time.
# Every build has the plain variant, so that the tests cover it.
variants = {'plain': ['-DPLAIN_C']}
if not is_plain
  variants += {'baseline': []}
  if host_machine.cpu_family() == 'x86_64'
    variants += {
      'avx2': avx + ['-mavx2'],
      'avx512': avx + ['-mavx512f', '-mavx512dq', '-mavx512bw', '-mavx512vl'],
    }
  endif
endif
contraction = cc.get_supported_arguments('-ffp-contract=fast')
tiles = []
foreach name, flags : variants
  foreach source : ['tiles', 'integers', 'hadamard']
    # All the other loops are unrolled and vectorised by hand.
    level = source == 'integers' and name in ['plain', 'baseline'] ? '3' : '2'
    tiles += static_library(
      source + '_' + name,
      kernels / source + '.c',
      c_args: flags + contraction + ['-DVARIANT=' + name],
      override_options: ['optimization=' + level],
      gnu_symbol_visibility: 'hidden',
      pic: true,
    )
  endforeach
endforeach

native = declare_dependency(
  sources: [kernels / 'parallel.c', kernels / 'platform.c'],
  compile_args: is_plain ? ['-DPLAIN_C'] : [],
  include_directories: headers,
  link_with: tiles,
  dependencies: host_machine.system() == 'windows' ? [] : dependency('threads'),
)

if get_option('kernels_only')
  executable(
    'check_kernels',
    'tests/check_kernels.c',
    dependencies: [native, cc.find_library('m', required: false)],
  )
  subdir_done()
endif

add_languages('cython', native: false)
py = import('python').find_installation(pure: false)
checked = get_option('bounds_checks') ? 'True' : 'False'
cython_args = [
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
  '-Xfreethreading_compatible=True',
]

# SciPy names the integer of its BLAS from version 1.18 on. Before, that was always an int.
has_blas_int = run_command(
  py, '-c',
  'import importlib.resources as r; print("blas_int" in (r.files("scipy") / "linalg/cython_blas.pxd").read_text())',
  check: true,
).stdout().strip() == 'True'
configure_file(
  input: kernels / 'blas_integer.pxd.in',
  output: 'blas_integer.pxd',
  configuration: {
    'DECLARATION': has_blas_int ? 'from scipy.linalg.cython_blas cimport blas_int' : 'ctypedef int blas_int',
  },
)
cython_args += ['-I', meson.current_build_dir()]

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

# A shim on the PATH may run the Cython of another environment, which must still read this SciPy.
cython_args += ['-I', run_command(
  py, '-c', 'import importlib.resources as r; print(r.files("scipy").parent)', check: true,
).stdout().strip()]

subdir('src')

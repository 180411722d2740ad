# The CPU kernels: one library for each instruction set, of which pbrl_jax/native/library.py picks one at run time.
cmake_minimum_required(VERSION 3.20)
project(pbrl_jax LANGUAGES CXX)

option(PBRL_STRICT "Treat warnings as errors" OFF)
option(PBRL_SANITIZE "Build for the tests under AddressSanitizer" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(native ${CMAKE_CURRENT_SOURCE_DIR}/pbrl_jax/native)

find_package(Python REQUIRED COMPONENTS Interpreter)
execute_process(
  COMMAND ${Python_EXECUTABLE} -c "import importlib.util as u; print(u.find_spec('jaxlib').submodule_search_locations[0])"
  OUTPUT_VARIABLE jaxlib OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

# The digest that library.py computes again from the sources beside it.
file(GLOB sources CONFIGURE_DEPENDS ${native}/*.cc ${native}/*.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources})
foreach(source ${sources})
  file(SHA256 ${source} one)
  string(APPEND digests ${one})
endforeach()
string(SHA256 digest ${digests})

# Never -ffast-math: divergence must still show as NaN. Vectors cross no library's border, so their ABI is no concern.
add_compile_options(-ffp-contract=fast -fno-math-errno -Wall -Wextra -Wno-psabi)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # This interleaves the long chains of Threefry. It would make the matrix products spill their sums.
  set_source_files_properties(${native}/random.cc PROPERTIES COMPILE_OPTIONS "-fschedule-insns;-fsched-pressure")
endif()
if(PBRL_STRICT)
  add_compile_options(-Werror)
endif()
if(PBRL_SANITIZE)
  add_compile_options(-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

add_library(border OBJECT ${native}/border.cc)
target_include_directories(border SYSTEM PRIVATE ${jaxlib}/include)
target_compile_definitions(border PRIVATE PBRL_SOURCES="${digest}")
target_compile_options(border PRIVATE -O1)  # it runs once a call, and XLA's header is slow to optimize

set(kernels ${sources})
list(FILTER kernels EXCLUDE REGEX "(\\.h|/border\\.cc)$")

function(add_kernels name width)
  add_library(${name} MODULE $<TARGET_OBJECTS:border> ${kernels})
  set_target_properties(${name} PROPERTIES PREFIX "lib" SUFFIX ".so")
  target_compile_definitions(${name} PRIVATE PBRL_WIDTH=${width})
  target_compile_options(${name} PRIVATE ${ARGN})
  # Outside the package, so that they are found when Python takes the package from a checkout in the working folder.
  install(TARGETS ${name} LIBRARY DESTINATION _pbrl_jax_kernels)
endfunction()

if(PBRL_SANITIZE)
  add_kernels(baseline 16)  # AVX-512's width, so that any machine tests the code at that width
else()
  add_kernels(baseline 4)
endif()
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  add_kernels(avx2 8 -mavx2 -mfma)
  add_kernels(avx512 16 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mfma)
endif()

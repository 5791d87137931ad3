cmake_minimum_required(VERSION 3.19...3.30)
if(SIR_ZIG)
  include(zig.cmake)
endif()
project(sir_kernel LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(SIR_LANES native CACHE STRING "The SIMD lanes to build on x86-64: native (this processor's widest), all, or OFF")
option(SIR_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# Trials say more than version numbers: Apple's library hides whatever the deployment target lacks.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#include <charconv>
  int main() { char text[32]; std::to_chars(text, text + 32, 0.5, std::chars_format::fixed); }" SIR_HAS_TO_CHARS)
check_cxx_source_compiles("#include <charconv>
  int main() { char text[1]{}; double value; std::from_chars(text, text + 1, value); }" SIR_HAS_FROM_CHARS)
check_cxx_source_compiles("int main() { return __x86_64__; }" SIR_IS_X86_64)
if(NOT SIR_HAS_TO_CHARS)
  message(FATAL_ERROR "sir needs GCC 11, libc++ 14, or a macOS deployment target of 13.3. "
                      "To take a compiler from PyPI instead, set SIR_ZIG=1 and try again.")
endif()

if(SIR_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -fno-omit-frame-pointer)
  add_link_options(${sanitizers})
endif()

include_directories(.)
nanobind_add_module(_kernel NOMINSIZE NB_SUPPRESS_WARNINGS
  simd/scalar.cpp bindings.cpp columns/arithmetic.cpp columns/columns.cpp columns/printing.cpp columns/splitting.cpp
  model/agenda.cpp model/generations.cpp model/job.cpp model/probe.cpp model/running_product.cpp runs/filter.cpp
  runs/recorder.cpp runs/solve.cpp steppers/jumps.cpp steppers/random.cpp steppers/thinning.cpp)
# Small files are compiled as one, so that the standard headers are read once.
foreach(target _kernel nanobind-static)
  if(TARGET ${target})
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endforeach()
set_source_files_properties(simd/scalar.cpp bindings.cpp model/probe.cpp runs/filter.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(_kernel PRIVATE Threads::Threads)
if(SIR_HAS_FROM_CHARS)
  target_compile_definitions(_kernel PRIVATE SIR_HAS_FROM_CHARS)
endif()

# No fused multiply-add and no fast-math: every instruction set must round alike.
if(MSVC)
  # From Visual Studio 2022 on, /fp:precise fuses nothing. clang-cl has to be told.
  set(options /fp:precise /utf-8 /permissive- /bigobj $<$<CXX_COMPILER_ID:Clang>:/clang:-ffp-contract=off>)
else()
  set(options -Wall -Wextra -Wno-psabi -ffp-contract=off -fno-math-errno -fno-trapping-math -fvisibility=hidden)
endif()
target_compile_options(_kernel PRIVATE ${options})
if(NOT MSVC)
  set_source_files_properties(bindings.cpp PROPERTIES COMPILE_OPTIONS -O1) # it has no hot loops
endif()

# On Windows, MSVC has no vector types, and GCC does not align the stack for AVX.
if(SIR_LANES AND SIR_IS_X86_64 AND NOT WIN32)
  set(widths 2 4 8)
  if(SIR_LANES STREQUAL "native")
    set(CMAKE_REQUIRED_FLAGS -march=native)
    check_cxx_source_compiles("int main() { return __AVX512DQ__; }" SIR_HAS_AVX512)
    check_cxx_source_compiles("int main() { return __AVX2__; }" SIR_HAS_AVX2)
    if(SIR_HAS_AVX512)
      set(widths 8)
    elseif(SIR_HAS_AVX2)
      set(widths 4)
    else()
      set(widths 2)
    endif()
  endif()
  foreach(width ${widths})
    target_compile_definitions(_kernel PRIVATE SIR_LANES_${width})
    add_library(lanes${width} OBJECT simd/x86_lanes.cpp)
    set_target_properties(lanes${width} PROPERTIES POSITION_INDEPENDENT_CODE ON)
    target_compile_definitions(lanes${width} PRIVATE SIR_WIDTH=${width})
    target_compile_options(lanes${width} PRIVATE ${options})
    target_link_libraries(_kernel PRIVATE lanes${width})
  endforeach()
endif()

install(TARGETS _kernel LIBRARY DESTINATION sir_cli)

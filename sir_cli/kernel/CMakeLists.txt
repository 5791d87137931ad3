cmake_minimum_required(VERSION 3.19...3.30)
if(SIR_ZIG)
  include(zig.cmake)
endif()
project(sir_kernel LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
option(SIR_LANES "Run scenarios side by side in SIMD lanes on x86-64" ON)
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

nanobind_add_module(_kernel NOMINSIZE NB_SUPPRESS_WARNINGS
  bindings.cpp columns.cpp job.cpp printing.cpp probe.cpp random.cpp scalar.cpp solve.cpp splitting.cpp)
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

# On Windows, MSVC has no vector types, and GCC does not align the stack for AVX.
if(SIR_LANES AND SIR_IS_X86_64 AND NOT WIN32)
  target_compile_definitions(_kernel PRIVATE SIR_X86_LANES)
  foreach(width 2 4 8)
    add_library(lanes${width} OBJECT x86_lanes.cpp)
    set_target_properties(lanes${width} PROPERTIES POSITION_INDEPENDENT_CODE ON)
    target_compile_definitions(lanes${width} PRIVATE SIR_WIDTH=${width})
    target_compile_options(lanes${width} PRIVATE ${options})
    target_link_libraries(_kernel PRIVATE lanes${width})
  endforeach()
endif()

install(TARGETS _kernel LIBRARY DESTINATION sir_cli)

"""The life-table reader.

A file is taken to be a set of *schedules*: one number for each age, with labels that say whose
mortality it is, when, by which measure and in what unit. Layouts differ only in where the labels
stand: beside the numbers, in the header, in a title or in the name of a sheet.

====================  =========================================================
``vocabulary``        the words, in all languages
``labels``, ``ages``  what one cell says
``tables``            which rows hold ages and numbers
``headers``           which text stands over which column
``columns``           which columns hold ages, labels and values
``facts``             what titles and headers say together
``schedules``         every schedule in a file, with its facts
``choice``            the one that the arguments ask for
``values``            its cells as numbers
``conversion``        its numbers as one-year death probabilities
``years``             the same for every year at once
``advice``            the arguments that an error suggests
``reader``            the public function
====================  =========================================================
"""

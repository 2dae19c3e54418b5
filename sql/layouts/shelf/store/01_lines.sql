-- The files of lines, as a list, against which rows are tested as they stream by.
set variable files_of_lines = (select coalesce(list(load_id), []) from files_of_lines)
